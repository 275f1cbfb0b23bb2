import numpy as np
import pandas
from scipy.special import erfcx

import fdeframe

t, noise = np.linspace(0.1, 4, 12), np.random.default_rng(0)
runs = [
    pandas.DataFrame({"run": run, "t": t, "signal": height * erfcx(np.sqrt(t)) + noise.normal(0, 0.03, len(t))})
    for run, height in {"A": 1, "B": 1.5, "C": 2}.items()
]
case = {
    "parameters": {"alpha": 0.8, "height": 1},
    "problem": {"type": "subdiffusion", "alpha": "alpha", "domain": {}, "initial": "height", "decay": 1},
    "fit": {
        "vary": {"alpha": [0.1, 1], "height": [0, 5]},
        "group": "run",
        "common": ["alpha"],
        "data": [{"columns": {"t": "t", "value": "signal"}}],
    },
}
result = fdeframe.fit(fdeframe.load(case), data=pandas.concat(runs))
print(result)  # the data were drawn with alpha = 0.5
result.plot("samples.png")
