"""A made-up home with PV, written in the layouts of many downloads."""

import json
from datetime import UTC, datetime, timedelta

import numpy as np

from tests.series.samples import VIENNA

FLOWS = {"i": "import_kw", "e": "export_kw", "l": "load_kw", "p": "pv_kw"}


class Home:
    def __init__(self, seed=0, minutes=60, days=2, first=(2026, 6, 16)):
        start = datetime(*first, tzinfo=VIENNA)
        end_s, self.hours = (start + timedelta(days)).timestamp(), minutes / 60
        self.edges = [datetime.fromtimestamp(s, VIENNA) for s in np.arange(start.timestamp(), end_s + 1, 60 * minutes)]
        chance, hour = np.random.default_rng(seed), np.array([at.hour + at.minute / 60 for at in self.edges[:-1]])
        load = (chance.uniform(0.3, 0.4, len(hour)) + (hour > 17) * chance.uniform(0, 1, len(hour))) * self.hours
        pv = np.sin((hour - 6) / 14 * np.pi).clip(0) * (hour > 6) * chance.uniform(3, 4, len(hour)) * self.hours
        load, pv = load.round(3), pv.round(3)
        self.kwh = {"i": (load - pv).clip(0).round(3), "e": (pv - load).clip(0).round(3), "l": load, "p": pv}

    def fields(self, n):
        """`a` and `b` are a row's start and end, `u` its start in UTC, and `n` its number within the day, from 1.

        Of a flow such as `i`: `i` is its kWh, `ic` that with a comma, `iw` in Wh, `ik` in kW, `im` negative, `it` the
        counter at the start, and `ih` and `il` are its high and low tariff, of which the idle one is empty.
        """
        a = self.edges[n]
        number = round((a.timestamp() - a.replace(hour=0, minute=0, fold=0).timestamp()) / 3600 / self.hours) + 1
        fields = {"a": a, "b": self.edges[n + 1], "u": a.astimezone(UTC), "n": number}
        for key, values in self.kwh.items():
            x, is_high = float(values[n]), 7 <= a.hour < 15
            fields |= {key: x, f"{key}c": str(x).replace(".", ","), f"{key}w": round(1000 * x), f"{key}m": 0 - x}
            fields |= {f"{key}k": round(x / self.hours, 4), f"{key}t": round(5000 + values[:n].sum(), 3)}
            fields |= {f"{key}h": x if is_high else "", f"{key}l": "" if is_high else x}
        return fields | {"net": round(fields["ik"] - fields["ek"], 4), "out": round(fields["ek"] - fields["ik"], 4)}

    def rows(self, row):
        return [row.format(**self.fields(n)) for n in range(len(self.edges) - 1)]

    def table(self, header, row):
        return "\n".join([header, *self.rows(row), ""])

    def kw(self, flows):
        return {FLOWS[key]: self.kwh[key] / self.hours for key in flows}


def _turned(home):
    rows = {"entity_id,type,unit": "{u:%FT%T}.000Z", "sensor.a,grid_consumption,kWh": "{i}"}
    rows |= {"sensor.c,grid_consumption_cost,EUR": "0.1", "sensor.b,grid_return,kWh": "{e}"}
    rows |= {"sensor.d,solar_production,kWh": "{p}", "sensor.e,device_consumption,kWh": "0.2"}
    return "\n".join(",".join([label, *home.rows(cell)]) for label, cell in rows.items())


def _by_meter(home):
    kinds = {"Production": "pw", "FeedIn": "ew", "Purchased": "iw", "SelfConsumption": "lw"}
    meters = [
        {"type": kind, "values": [json.loads(r) for r in home.rows(f'{{{{"date": "{{a:%F %T}}", "value": {{{x}}}}}}}')]}
        for kind, x in kinds.items()
    ]
    return json.dumps({"energyDetails": {"timeUnit": "HOUR", "unit": "Wh", "meters": meters}})


def _blocks(home):
    header = "Energy {0} time period,Usage {0}(Real energy in kilowatt-hours),Reading quality"
    parts = [
        (header.format(way), "{a:%F %T} to {b:%F %T},{" + x + "},")
        for way, x in (("Delivered", "i"), ("Received", "e"))
    ]
    return "".join("Data for period,,\n" + home.table(*part) + ",,\n" for part in parts)


def _titled_blocks(home):
    parts = [
        (f"{way};\nDatum;Wert (kWh)", "{a:%d.%m.%Y %R};{" + x + "}")
        for way, x in (("Bezug", "ic"), ("Einspeisung", "ec"))
    ]
    return "".join(home.table(*part) for part in parts)


def _with_day_sums(home):
    header, row = "BeginDate;EndDate;Netzbezug (kWh)", "{a:%F %T};{b:%F %T};{i}"
    return home.table(f"{header}\n2026-06-16 00:00:00;2026-06-17 00:00:00;{home.kwh['i'][:96].sum():.3f}", row)


def _side_by_side(home):
    rows = home.rows("{a:%d.%m.%Y %R};{b:%d.%m.%Y %R};{ic}")
    days = [
        f"{16 + n}.06.2026 00:00;{16 + n}.06.2026 23:59;{x:.3f}"
        for n, x in enumerate(home.kwh["i"].reshape(2, -1).sum(1))
    ]
    lines = [f"{day};{row}" for day, row in zip(days + [";;"] * len(rows), rows, strict=False)]
    return "\n".join(
        ["Wirkenergie (kWh);;;Wirkenergie (kWh);;", "DATE_FROM;DATE_TO;VALUE;DATE_FROM;DATE_TO;VALUE", *lines]
    )


# For each: the flows that it holds, its step in minutes, and its header and row or a function of the home.
LAYOUTS = {
    "Finland": (
        "i",
        15,
        "Mittauspisteen tunnus;Resoluutio;Yksikkötyyppi;Alkuaika;Määrä;Laatu",
        "64;PT15M;kWh;{u:%FT%TZ};{ic};OK",
    ),
    "Denmark": (
        "i",
        60,
        "MålepunktsID;Fra_dato;Til_dato;Mængde;Måleenhed",
        "57;{a:%d-%m-%Y %T};{b:%d-%m-%Y %T};{ic};KWH",
    ),
    "Norway": ("ie", 60, "Fra;Til;KWH 60 Forbruk;KWH 60 Produksjon", "{a:%d.%m.%Y %R};{b:%d.%m.%Y %R};{i};{e}"),
    "Sweden": ("ie", 60, "Datum;Förbrukning (kWh);Inmatning (kWh)", "{a:%F %R};{ic};{ec}"),
    "Poland": ("ie", 60, "Data;Wartość kWh;Rodzaj", "{b:%F %R};{ic};pobór\n{b:%F %R};{ec};oddanie"),
    "Czechia": ("ie", 15, "Datum;Cas od;Cas do;Odběr [kW];Dodávka [kW]", "{a:%d.%m.%Y;%R};{b:%R};{ik};{ek}"),
    "Slovenia": ("ie", 15, "Časovna značka,Energija A+,Energija A-,Energija R+,Blok", "{b:%FT%R},{i},{e},0.5,3"),
    "Spain": (
        "ie",
        60,
        "CUPS;Fecha;Hora;AE_kWh;AS_KWh;AE_AUTOCONS_kWh;REAL/ESTIMADO",
        "ES1;{a:%d/%m/%Y};{n};{ic};{ec};0,2;R",
    ),
    "Italy": ("ie", 15, "Data;Ora;Energia prelevata (kWh);Energia immessa (kWh)", "{a:%d/%m/%Y;%R};{ic};{ec}"),
    "Texas": (
        "ie",
        15,
        "ESIID,USAGE_DATE,USAGE_START_TIME,USAGE_END_TIME,USAGE_KWH,ESTIMATED_ACTUAL,CONSUMPTION_SURPLUSGENERATION",
        "'1,{a:%m/%d/%Y, %R},{b:%R},{i},A,Consumption\n'1,{a:%m/%d/%Y, %R},{b:%R},{e},A,Surplus Generation",
    ),
    "a meter's generation": (
        "ie",
        60,
        "Meter Number,Date,Start Time,Consumption,Generation,Net",
        "1,{a:%D,%I:%M %p},{i},{e},{net}",
    ),
    "a meter's solar": ("ie", 60, "NMI,Date,Consumption (kWh),Solar (kWh)", "41,{a:%F %R},{i},{e}"),
    "the direction in rows": (
        "ie",
        15,
        "Usage Type,Amount Used,From",
        "Consumption,{i},{a:%F %R}\nFeed In,{e},{a:%F %R}",
    ),
    "load and generation": ("lp", 60, "Date,Consumption (kWh),Generation (kWh)", "{a:%F %R},{l},{p}"),
    "gas in rows": ("i", 60, "Datum,Verbruik,Eenheid", "{a:%F %R},{i},kWh\n{a:%F %R},0.5,m3"),
    "registers in turn": (
        "ie",
        15,
        "Datum;Bezug HT;Bezug NT;Einspeisung HT;Einspeisung NT",
        "{a:%F %R};{ih};{il};{eh};{el}",
    ),
    "registers and their sum": ("i", 15, "Datum;Bezug HT kWh;Bezug NT kWh;Bezug kWh", "{a:%F %R};{ih};{il};{i}"),
    "a reading beside the usage": ("i", 15, "Zeit;Zählerstand Bezug (kWh);Verbrauch (kWh)", "{a:%F %R};{it};{i}"),
    "a bare reading beside it": ("i", 15, "Date,Meter reading (kWh),Usage (kWh)", "{a:%F %R},{it},{i}"),
    "energy and power": ("i", 15, "Date,Import (kW),Import (kWh)", "{a:%F %R},{ik},{i}"),
    "an unknown copy": ("i", 15, "Date,Import (kWh),Billed (kWh)", "{a:%F %R},{i},{i}"),
    "a negative export": ("ie", 60, "Van;Afname kWh;Teruglevering kWh;Totaal", "{a:%F %R};{i};{em};{net}"),
    "a signed grid": ("iep", 15, "Time,Grid (kW),PV (kW)", "{a:%F %R},{out},{pk}"),
    "headings": (
        "ie",
        60,
        ",Stroom [kWh],Gas [m3],Teruglevering [kWh]\nDatum,Verbruik,Verbruik,Verbruik",
        "{a:%F %R},{i},1.5,{e}",
    ),
    "the title's direction": ("e", 15, "Energierichtung;Einspeisung\nDatum;Verbrauch (kWh)", "{a:%F %R};{ec}"),
    "year, month and day": ("i", 15, "Year,Month,Day,Hour,Minute,Usage kWh", "{a:%Y,%-m,%-d,%-H,%-M},{i}"),
    "numbered quarters": ("i", 15, "Date,Period,Import kWh", "{a:%F},{n},{i}"),
    "ranges of hours": ("i", 60, "Dato;Time;Forbrug kWh", "{a:%F};{a:%H}-{b:%H};{ic}"),
    "midnight under the day before": ("i", 15, "Datum;Uhrzeit bis;Bezug kWh", "{a:%d.%m.%Y};{b:%R};{ic}"),
    "Fronius": (
        "ielp",
        60,
        "Datum und Uhrzeit,Gesamt Erzeugung,Gesamt Verbrauch,Eigenverbrauch,Energie ins Netz eingespeist,"
        "Energie vom Netz bezogen\n[dd.MM.yyyy HH:mm],[Wh],[Wh],[Wh],[Wh],[Wh]",
        "{a:%d.%m.%Y %R},{pw},{lw},7,{ew},{iw}",
    ),
    "Tesla": (
        "lp",
        15,
        "Date time,Home (kW),Vehicle (kW),Powerwall (kW),Solar (kW),Grid (kW)",
        "{a:%FT%T%z},{lk},0,0.5,{pk},{net}",
    ),
    "Shelly": ("ie", 15, "Date/time UTC,Active energy Wh (A),Returned energy Wh (A)", "{u:%F %R},{iw},{ew}"),
    "Home Assistant's energy": ("iep", 60, _turned),
    "SolarEdge's meters": ("iep", 60, _by_meter),
    "blocks with headers": ("ie", 15, _blocks),
    "blocks with titles": ("ie", 15, _titled_blocks),
    "the day's sum first": ("i", 15, _with_day_sums),
    "days beside quarters": ("i", 15, _side_by_side),
}


def written(name, **options):
    """The file's text, and the powers that it holds."""
    flows, minutes, *form = LAYOUTS[name]
    home = Home(minutes=minutes, **options)
    return home.table(*form) if len(form) == 2 else form[0](home), home.kw(flows)
