"""Mesh files as other programs write them. Most hold the unit square, cut along a diagonal."""

import struct

import meshio
import numpy as np
import pytest

from fdeframe import FdeWarning, InputError
from fdeframe._shapes import validity
from fdeframe._shapes.files.reading import read_mesh

NODES = ["10 0 0 2", "20 1 0 2", "30 1 1 2", "40 0 1 2", "50 7 7 7"]  # in the plane z = 2, but for one that is unused
ELEMENTS = ["1 2 1 1 10 20", "1 2 2 2 10 30", "2 2 1 1 30 20 10", "2 2 0 2 10 30 40", "2 2 7 1 30 20 10"]
NAMES = '$PhysicalNames\n3\n1 1 "floor"\n1 2 "seam"\n2 1 "steel"\n$EndPhysicalNames\n'
SECTIONS_41 = {  # each line has the types of its numbers, as `struct` names them
    "Entities": [
        "QQQQ 0 2 2 0",
        "iddddddQiQ 1 0 0 2 1 0 2 1 -1 0",
        "iddddddQiQ 2 0 0 2 1 1 2 1 2 0",
        "iddddddQiiQ 1 0 0 2 1 1 2 2 1 7 0",
        "iddddddQQ 2 0 0 2 1 1 2 0 0",
    ],
    "Nodes": ["QQQQ 1 5 10 50", "iiiQ 2 1 0 5", "QQQQQ 10 20 30 40 50", *(f"ddd {node[3:]}" for node in NODES)],
    "Elements": [
        "QQQQ 4 4 1 4",
        "iiiQQQQ 1 1 1 1 1 10 20",
        "iiiQQQQ 1 2 1 1 2 10 30",
        "iiiQQQQQ 2 1 2 1 3 30 20 10",
        "iiiQQQQQ 2 2 2 1 4 10 30 40",
    ],
}
ABAQUS = """*Heading
** a comment
*Node
10, 0., 0.
20, 1., 0.
*NODE, NSET=roof
30, 1., 1.
40, 0., 1.
*Element, type=DC2D3
5, 10, 30, 40
*Element, type=DC2D3, elset=steel
6, 30, 20, 10
*Elset, elset=_floor_S2, internal, generate
6, 6, 1
*Surface, type=ELEMENT, name=floor
_FLOOR_S2, S2
"""
POINTS = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]], dtype=float)


def gmsh_22(nodes=NODES, elements=ELEMENTS, names=NAMES):
    listed = [f"{number} {element}" for number, element in enumerate(elements, 1)]
    parts = ["$Nodes", str(len(nodes)), *nodes, "$EndNodes", "$Elements", str(len(listed)), *listed, "$EndElements\n"]
    return ("$MeshFormat\n2.2 0 8\n$EndMeshFormat\n" + names + "\n".join(parts)).encode()


def gmsh_41(binary):
    def encoded(line):
        types, *numbers = line.split()
        return struct.pack(f"={types}", *map(int, numbers)) if binary else " ".join(numbers).encode() + b"\n"

    raw = b"$MeshFormat\n4.1 %d 8\n" % binary + (encoded("i 1") + b"\n") * binary + b"$EndMeshFormat\n" + NAMES.encode()
    for name, lines in SECTIONS_41.items():
        raw += f"${name}\n".encode() + b"".join(map(encoded, lines)) + b"\n" * binary + f"$End{name}\n".encode()
    return raw


@pytest.fixture
def read(tmp_path):
    def from_bytes(raw, suffix=".msh"):
        (path := tmp_path / f"part{suffix}").write_bytes(raw)
        return read_mesh(path)

    return from_bytes


def written_by_meshio(folder, suffix, **options):
    cells = [("line", [[0, 1]]), ("triangle", [[2, 1, 0], [0, 2, 3]])]
    meshio.Mesh(POINTS, cells, cell_data={"marker": [[3], [1, 2]]}).write(path := folder / f"made{suffix}", **options)
    return path


def centres(mesh):
    """The mean of the vertices of each wall and region, times 6."""
    vertices = {**mesh.walls, **{name: mesh.cells[cells] for name, cells in mesh.regions.items()}}
    return {name: (6 * mesh.points[each].mean(axis=(0, 1))).round(9).tolist() for name, each in vertices.items()}


@pytest.mark.parametrize(
    "raw",
    [gmsh_22(), gmsh_41(False), gmsh_41(True), gmsh_22().decode().replace("\n", "\r\n").encode("utf-8-sig")],
    ids=["2.2", "4.1", "4.1 binary", "Windows"],
)
def test_gmsh_groups_may_overlap_lack_names_lie_inside_or_leave_cells_out(read, raw):
    mesh = read(raw)
    assert mesh.points.tolist() == POINTS[:, :2].tolist()
    assert mesh.cells.tolist() == [[0, 1, 2], [0, 2, 3]]
    assert centres(mesh) == {"floor": [3, 0], "steel": [4, 2], "region7": [4, 2]}
    assert mesh.inner_groups == ("seam",)
    assert len(mesh.outer_facets) == 4


def test_a_quadratic_cell_keeps_its_curved_edge_when_its_vertices_are_sorted(read):
    nodes = ["1 0 0 0", "2 1 0 0", "3 0 1 0", "4 0.5 -0.1 0", "5 0.5 0.5 0", "6 0 0.5 0"]
    mesh = read(gmsh_22(nodes, ["9 2 0 1 3 1 2 6 4 5"], ""))
    assert mesh.bulges.tolist() == [[[0, -0.1], [0, 0], [0, 0]]]


def test_abaqus_sets_and_surfaces_are_regions_and_walls(read):
    assert centres(read(ABAQUS.encode(), ".inp")) == {"floor": [3, 0], "roof": [3, 6], "steel": [4, 2]}


def test_a_quadratic_abaqus_line_has_its_middle_node_second(read):
    nodes = "*NODE\n1,0,0\n2,1,0\n3,0,1\n4,.5,0\n5,.5,.5\n6,0,.5\n"
    elements = "*ELEMENT,TYPE=CPS6\n1,1,2,3,4,5,6\n*ELEMENT,TYPE=T3D3,ELSET=floor\n2,1,4,2\n"
    assert centres(read((nodes + elements).encode(), ".inp")) == {"floor": [3, 0]}


@pytest.mark.parametrize("suffix", [".vtu", ".vtk", ".xdmf"])
def test_an_array_of_integers_marks_the_groups_in_paraviews_formats(tmp_path, suffix):
    if suffix == ".xdmf":
        pytest.importorskip("h5py")
    expected = {"wall3": [3, 0], "region1": [4, 2], "region2": [2, 4]}
    assert centres(read_mesh(written_by_meshio(tmp_path, suffix))) == expected


def test_a_binary_vtk_file_may_lack_its_last_line_break(read, tmp_path):
    assert len(read(written_by_meshio(tmp_path, ".vtk").read_bytes()[:-1], ".vtk").regions) == 2


def test_an_int_in_a_binary_vtk_file_has_32_bits(read, tmp_path):
    grid = written_by_meshio(tmp_path, ".vtk").read_bytes().partition(b"CELL_DATA")[0]
    markers = b"CELL_DATA 3\nSCALARS marker int\nLOOKUP_TABLE default\n" + struct.pack(">3i", 4, 5, 6) + b"\n"
    assert centres(read(grid + markers, ".vtk")) == {"wall4": [3, 0], "region5": [4, 2], "region6": [2, 4]}


@pytest.mark.parametrize("kind", ["2.2", "4.1", ".vtu", ".vtk"])
def test_a_file_that_is_cut_short_is_refused_and_nothing_is_printed(read, tmp_path, capfd, kind):
    raw = {"2.2": gmsh_22(), "4.1": gmsh_41(True)}.get(kind) or written_by_meshio(tmp_path, kind).read_bytes()
    capfd.readouterr()
    for length in range(0, len(raw.partition(b"CELL_DATA")[0]) - 2, 13):
        with pytest.raises(InputError, match=r"domain\.mesh = .*part"):
            read(raw[:length], kind if kind.startswith(".v") else ".msh")
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("raw", "suffix", "message"),
    [
        (b"solid", ".stl", r"one of \.msh"),
        (b'(0 "Fluent")\n', ".msh", "another program's"),
        (gmsh_22().replace(b"2.2", b"4"), ".msh", "its version is 4"),
        (gmsh_22().replace(b"$Elements\n5", b"$Elements\n3"), ".msh", "states 3 elements"),
        (gmsh_22(elements=ELEMENTS[:2]), ".msh", "no triangles or tetrahedra"),
        (gmsh_22(elements=[*ELEMENTS, "3 2 0 1 10 20 30 40"]), ".msh", "of the kind quad"),
        (gmsh_22(elements=["2 2 0 1 10 20 35"]), ".msh", "node is not listed"),
        (gmsh_22(elements=["2 2 0 1 10 20 50"]), ".msh", "their z runs from 2 to 7"),
        (gmsh_22(elements=["4 2 0 1 10 20 30 40"]), ".msh", r"flat cells: 1 of 1, the first at \(0.5, 0.5, 2\)"),
        (gmsh_22(elements=["2 2 0 1 10 20 20"]), ".msh", "flat cells"),
        (gmsh_22(elements=["2 2 0 1 10 20 30", "2 2 0 1 10 20 40"]), ".msh", "overlap"),
        (gmsh_22(["10 nan 0 2", *NODES[1:]]), ".msh", "not finite"),
        (gmsh_22([*NODES, "1 .5 .9 2", "2 1 .5 2", "3 .5 .5 2"], ["9 2 0 1 10 20 30 1 2 3"]), ".msh", "fold over"),
        (ABAQUS.replace("DC2D3", "CPS4").encode(), ".inp", "of the kind CPS4"),
        (ABAQUS.encode() + b"*Include, input=part.inp\n", ".inp", r"uses \*INCLUDE"),
        (ABAQUS.encode() + b"*Instance, name=a\n1, 0, 0\n", ".inp", "is moved"),
        (ABAQUS.partition("\n*Element, type=DC2D3, elset")[0].encode(), ".inp", "cut short"),
    ],
    ids=lambda value: "" if isinstance(value, bytes) else value,
)
def test_a_mesh_that_cannot_be_used_is_refused_with_the_cause(read, raw, suffix, message):
    with pytest.raises(InputError, match=message):
        read(raw, suffix)


def test_parts_that_touch_but_share_no_nodes_get_a_warning(read):
    with pytest.warns(FdeWarning, match=r"share no nodes.*, as at \(0.5, 0.5\)"):
        read(gmsh_22([*NODES, "1 0 0 2", "3 1 1 2"], ["2 2 0 1 10 20 30", "2 2 0 1 1 3 40"]))


def test_a_missing_file_is_refused(tmp_path):
    with pytest.raises(InputError, match="is not a file"):
        read_mesh(tmp_path / "absent.msh")


def test_a_mesh_past_the_limit_is_refused(read, monkeypatch):
    monkeypatch.setattr(validity, "MOST_CELLS", 1)
    with pytest.raises(InputError, match="has 2 cells, and the limit is 1"):
        read(gmsh_22())
