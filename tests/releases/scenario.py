"""What a release is made to store, through its own HTTP API."""

from tests.releases.simulated import WARD_FEATURES, WARD_FITS, site_rows, sites_csv, ward_rows

ALIAS = "production"
_COLUMNS = ["dose", "age", "noise", "region", "smoker", "visit"]


def methods_of(openapi):
    body = openapi["paths"]["/v1/fits"]["post"]["requestBody"]["content"]["application/json"]
    request = openapi["components"]["schemas"][body["schema"]["$ref"].rpartition("/")[2]]
    return request["properties"]["method"]["enum"]


class Scenario:
    """`http` carries an admin key."""

    def __init__(self, http):
        self._http = http
        self.repeatable = []
        """The requests that were sent with an Idempotency-Key."""
        self.fits = {}
        """By model id, the request as it was sent, for each model whose datasets remain."""

    def store(self, methods):
        """Needs a worker."""
        sites = self._post_once("/v1/datasets", params={"name": "sites.csv"}, content=sites_csv())
        clinic = self._upload("clinic", seed=10)
        self._shared = {
            "target": {"dataset": sites, "where": {"site": "north"}},
            "sources": [{"dataset": sites, "split_by": "site"}],
            "response": "y",
            "exclude": ["cost"],
        }
        for method in methods:
            self._fit(name=method, method=method)
        self._fit(name="along", structure={"kind": "isotonic", "along": "dose"})
        self._fit(name="log", response="cost", exclude=["y"], response_transform="log")
        self._fit(name="matrix", features=["dose", "age", "smoker"], exclude=[], missing="drop")
        # A small penalty, because a column with no coefficient would go unread in predictions.
        options = {"lambdas": [0.01]}
        dates = self._fit(name="dates", features=_COLUMNS, exclude=[], options=options)
        self._call("PUT", f"/v1/aliases/{ALIAS}", json={"model_id": dates})
        self._fit(sources=[{"dataset": clinic}])

        self._store_families()

        deleted = self._upload("deleted", seed=11)
        del self.fits[self._fit(name="orphan", target={"dataset": deleted}, sources=[])]
        self._call("DELETE", f"/v1/datasets/{deleted}")

        comparison = self._shared | {"name": "every method", "splits": 2, "per_source": True}
        self.finish(self._call("POST", "/v1/comparisons", json=comparison).json()["id"])

    def _store_families(self):
        table = {"name": "wards", "rows": ward_rows(seed=12)}
        wards = self._call("POST", "/v1/datasets", json=table).json()["id"]
        shared = {
            "target": {"dataset": wards, "where": {"ward": "a"}},
            "sources": [{"dataset": wards, "split_by": "ward"}],
            "features": WARD_FEATURES,
            "exclude": [],
        }
        for name, fields in WARD_FITS.items():
            self._fit(name=name, method="auto", **shared, **fields)
        for name in ("yes or no", "counts"):
            self._fit(name=f"{name}, lasso", method="target_lasso", **shared, **WARD_FITS[name])
            comparison = shared | WARD_FITS[name] | {"name": name, "splits": 2}
            self.finish(self._call("POST", "/v1/comparisons", json=comparison).json()["id"])

    def queue(self):
        """Needs there to be no worker. Returns the ids of the jobs that are left waiting."""
        cancelled = self._call("POST", "/v1/fits", json=self._shared).json()["id"]
        self._call("POST", f"/v1/jobs/{cancelled}/cancel")
        structure = {"kind": "group_lasso", "groups": {"patient": ["age", "smoker"]}}
        fit = {"name": "queued", "structure": structure, "options": {"seed": 7}}
        comparison = {"name": "queued", "methods": ["trans_l2e", "target_l2e"], "splits": 2}
        return [
            self._post_once("/v1/fits", json=self._shared | fit),
            self._post_once("/v1/comparisons", json=self._shared | comparison),
        ]

    def finish(self, job_id):
        job = self._http.finish(job_id)
        assert job["status"] == "succeeded", job
        return job

    def _fit(self, **fields):
        request = self._shared | fields
        model = self.finish(self._call("POST", "/v1/fits", json=request).json()["id"])["model_id"]
        self.fits[model] = request
        return model

    def _upload(self, name, seed):
        table = {"name": name, "rows": site_rows(2.0, seed)}
        return self._call("POST", "/v1/datasets", json=table).json()["id"]

    def _post_once(self, url, **arguments):
        arguments["headers"] = {"Idempotency-Key": f"request-{len(self.repeatable)}"}
        self.repeatable.append({"method": "POST", "url": url, **arguments})
        return self._call("POST", url, **arguments).json()["id"]

    def _call(self, method, url, **arguments):
        response = self._http.request(method, url, **arguments)
        assert response.is_success, response.text
        return response
