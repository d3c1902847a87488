"""The main job through the package `client` that openapi-python-client made. Its argument is the URL."""

import datetime
import io
import json
import sys

from client import AuthenticatedClient, models
from client.api.anomalies import find_anomalies_v1_models_id_anomalies_get as find_anomalies
from client.api.anomalies import score_readings_v1_models_id_score_post as score
from client.api.forecasts import get_forecast_v1_models_id_forecast_get as get_forecast
from client.api.forecasts import issue_forecast_v1_models_id_forecasts_post as issue
from client.api.meters import create_meter_v1_meters_post as create_meter
from client.api.models import change_model_v1_models_id_patch as change_model
from client.api.models import create_model_v1_models_post as create_model
from client.api.models import train_model_v1_models_id_train_post as train
from client.api.readings import send_readings_v1_meters_id_readings_post as send_readings
from client.api.weekly_runs import list_runs_v1_models_id_runs_get as list_runs
from client.api.weekly_runs import run_model_v1_models_id_runs_post as run
from client.types import File

api = AuthenticatedClient(sys.argv[1], token="none", httpx_args={"trust_env": False})


def call(endpoint, *path, **arguments):
    response = endpoint.sync_detailed(*path, client=api, **arguments)
    assert response.status_code < 300, response.content
    return response.parsed


def readings(hours, extra=0):
    times = [datetime.datetime(2025, 1, 6) + datetime.timedelta(hours=hour) for hour in hours]
    values = [100 + 5 * time.hour + hour % 11 + extra for hour, time in zip(hours, times, strict=True)]
    rows = [models.ReadingIn(timestamp=t.isoformat(), value=v) for t, v in zip(times, values, strict=True)]
    return models.ReadingsIn(readings=rows)


call(create_meter, body=models.MeterIn(id="plant", unit="kWh", interval="PT1H", timezone="UTC"))
sent = call(send_readings, "plant", body=readings(range(1, 4 * 168)))
file = call(send_readings, "plant", body=File(io.BytesIO(b"timestamp,value\n2025-01-06T00:00,100\n")))
call(create_model, body=models.ModelIn(id="plant", meter="plant", algorithm="profile"))
changed = call(change_model, "plant", body=models.ModelPatch(horizon="P2D"))
trained = call(train, "plant", wait=110)
again = call(train, "plant", wait=110, body=models.TrainIn(activate=False))
call(run, "plant", wait=110)
call(find_anomalies, "plant")
outcome = {
    "inserted": [sent.inserted, file.inserted],
    "algorithm": changed.algorithm,
    "versions": [trained.result["version"], again.result["version"]],
    "points": len(call(get_forecast, "plant").points),
    "issued": call(issue, "plant").id,
    "runs": [each.id for each in call(list_runs, "plant").runs],
    "anomalous": [point.anomalous for point in call(score, "plant", body=readings([4 * 168], 900)).points],
}
print(json.dumps(outcome))
