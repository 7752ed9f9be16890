"""Made-up answers of the services that the set-up asks."""

import asyncio
import contextlib
import threading
import time

from tests.home_assistant.server import HomeAssistant


def services(request):
    """A kWh is nearly free in this hour and the next, and dear at all other times."""
    if request.path == "/v1/search":
        kassel = {"name": "Kassel", "admin1": "Hessen", "latitude": 51.31667, "longitude": 9.5}
        return {"results": [kassel]} if request.query["name"] == "Kassel" else {}
    hour_s = int(time.time()) // 3600 * 3600
    times_s = range(hour_s - 48 * 3600, hour_s + 48 * 3600, 900)
    if request.path == "/price":
        prices = [(10 + (x - hour_s) / 90 if 0 <= x - hour_s < 7200 else 600) for x in times_s]
        return {"unix_seconds": list(times_s), "price": prices}
    dark = {"global_tilted_irradiance": [0] * len(times_s), "temperature_2m": [5] * len(times_s)}
    return {"minutely_15": {"time": list(times_s)} | dark, "hourly": {"time": list(times_s)} | dark}


@contextlib.contextmanager
def home_assistant():
    """One with a meter, a roof, a battery and one price in its energy settings. It runs in a thread of its own."""
    home = HomeAssistant()
    for name, watts in {"grid_power": 700, "solar_power": 0, "battery_power": 800}.items():
        home.add(f"sensor.{name}", watts, "W")
    home.add("sensor.battery_level", 40, "%", device_class="battery")
    grid = {"stat_rate": "sensor.grid_power", "number_energy_price": 0.31, "number_energy_price_export": 0.08}
    battery = {"stat_rate": "sensor.battery_power", "stat_soc": "sensor.battery_level", "capacity": 7.7}
    sources = {"grid": grid, "solar": {"stat_rate": "sensor.solar_power"}, "battery": battery}
    home.preferences = {
        "energy_sources": [{"type": kind, "stat_energy_from": f"sensor.{kind}_kwh"} | x for kind, x in sources.items()]
    }
    loop = asyncio.new_event_loop()
    thread = threading.Thread(target=loop.run_forever)
    thread.start()
    try:
        yield asyncio.run_coroutine_threadsafe(home.__aenter__(), loop).result()
    finally:
        asyncio.run_coroutine_threadsafe(home.__aexit__(), loop).result()
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()
