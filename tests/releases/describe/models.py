"""What a fitted estimator answers. As a script, it records files, pickles and their answers."""

import base64
import json
import pickle
import sys
import tempfile
import warnings
from pathlib import Path

import transl2e


def answers(estimator, new):
    explanation = estimator.explain(new)
    found = {
        "class": type(estimator).__name__,
        "parameters": estimator.get_params(),
        "predictions": estimator.predict(new).tolist(),
        "interval": [edge.tolist() for edge in estimator.predict_interval(new, 0.8)],
        "explanation": [explanation.base, explanation.contributions.to_dicts()],
        "model": estimator.model_.model_dump(mode="json"),
        "selection": estimator.selection().model_dump(),
        "effects": estimator.effects().model_dump(),
    }
    if hasattr(estimator, "predict_proba"):
        found["probabilities"] = estimator.predict_proba(new).tolist()
    for name, ask in {
        "quality": lambda: estimator.quality().model_dump(),
        "outliers": lambda: estimator.weights(outlier=True).to_dicts(),
    }.items():
        try:
            found[name] = ask()
        except transl2e.InvalidInput as refusal:
            found[name] = refusal.code
    return found


def fitted(rows, fields):
    parameters = {"cohort": "ward", "target": "a", **fields}
    response, kind = parameters.pop("response"), transl2e.TransL2ERegressor
    if parameters.get("family") == "binomial":
        kind = transl2e.TransL2EClassifier
        del parameters["family"]
    table = [{name: row[name] for name in row if name != response} for row in rows]
    return kind(**parameters).fit(table, [row[response] for row in rows])


def record(given):
    files, pickles, new = given["files"], [], given["new"]
    for fields in given["fits"]:
        estimator = fitted(given["rows"], fields)
        content = base64.b64encode(pickle.dumps(estimator)).decode()
        pickles.append({"content": content, "answers": answers(estimator, new)})
        with tempfile.TemporaryDirectory() as folder:
            estimator.save(path := Path(folder, "model.json"))
            files.append(path.read_text())
    files = [
        {"content": file, "answers": answers(transl2e.load(file.encode()), new)} for file in files
    ]
    return {"new": new, "files": files, "pickles": pickles}


if __name__ == "__main__":
    warnings.simplefilter("ignore", transl2e.ModelWarning)
    print(json.dumps(record(json.loads(Path(sys.argv[1]).read_text()))))
