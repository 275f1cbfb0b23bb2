"""The `fdeframe` program, and `python -m fdeframe`."""

import gc


def program() -> None:
    """What has been imported lives to the end, and searching it for garbage would take a tenth of a small run."""
    gc.disable()
    from ._commands.main import main

    gc.freeze()
    gc.enable()
    main()


if __name__ == "__main__":
    program()
