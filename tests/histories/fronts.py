"""The three ways to ask one station: the command, the HTTP API and Python."""

from fastapi.testclient import TestClient

from acquire.api import Filter, QCDatabase
from acquire.station.records import queries
from acquire.station.service.service import Service
from acquire.web.app import create_app

_WHOLE_LIST = 1000


class Fronts:
    def __init__(self, lab):
        self.command = lab.cli
        self._station = lab.station
        self.python = QCDatabase(lab.cli.home)
        self._service = Service(lab.station)
        self._client = TestClient(create_app(self._service, "127.0.0.1"), base_url="http://127.0.0.1:8470")

    def close(self):
        self._client.close()
        self._service.rig.close()
        self.python.close()

    def everything(self):
        """Every measurement, from the use case behind all the fronts. It is much quicker than they are."""
        return [vars(result) for result in queries.find(self._station, Filter(include_void=True))]

    def page(self, path, **parameters):
        """The rows, and whether more follow."""
        response = self._client.get(path, params=parameters)
        assert response.status_code == 200, response.text
        return response.json(), "Link" in response.headers

    def whole_list(self, path, **parameters):
        rows, _ = self.page(path, limit=_WHOLE_LIST, **parameters)
        return rows

    def last_id(self):
        return self._ids_after(0)[-1]

    def traces_after(self, measurement_id):
        return [self.python.trace(one) for one in self._ids_after(measurement_id)]

    def _ids_after(self, measurement_id):
        rows = self.python.sql(f"SELECT id FROM measurement WHERE id > {measurement_id} ORDER BY id")
        return [row["id"] for row in rows]
