"""Next year's solve of one holding, from scratch and near this year's plan: python benchmarks/replanning.py

In a deviation, the first field got the crop that was planned for the year after.
"""

import statistics

from holdings import holdings

import cropdsl
from cropdsl.output.text import table


def loaded(files, text):
    return cropdsl.loads(text, data={name: content for name, content in files.items() if name != "model.crop"})


def main():
    rows = []
    for seed in range(201, 206):
        files = holdings(1, seed)
        plan = cropdsl.solve(loaded(files, files["model.crop"])).plan
        crops = {(farm, period): crop for farm, period, crop in plan}
        for deviates in (False, True):
            grown = [(farm, 1, crops[farm, 1 + (deviates and farm == "F0")]) for farm in plan.farms]
            text = files["model.crop"].replace("periods 1..6", "periods 2..7") + 'history from "grown"'
            model = loaded(files | {"grown": [("farm", "period", "crop"), *grown]}, text)
            plain = cropdsl.solve(model)
            near = cropdsl.solve(model, near=plan)
            forced = near.details.get("forced_area")
            rows.append((seed, deviates, forced, plain.seconds, near.seconds, near.seconds / plain.seconds))
    shown = ([f"{cell:.2f}" if isinstance(cell, float) else cell for cell in row] for row in rows)
    print(table([("seed", "deviation", "forced area", "plain, s", "near, s", "ratio"), *shown], 2))
    print(f"median ratio {statistics.median(row[-1] for row in rows):.2f}")


if __name__ == "__main__":
    main()
