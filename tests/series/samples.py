"""Made-up files in each format. All hold the same four hours from 2026-07-14 00:00 in Vienna, or its whole day."""

import io
import json
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import openpyxl

VIENNA = ZoneInfo("Europe/Vienna")
HOUR = timedelta(hours=1)
START = datetime(2026, 7, 14, tzinfo=VIENNA)
VALUES = [0.5, 1.25, 2.0, 0.75]


def table(header, row, footer=""):
    """`row` may name the start `a` and end `b`, the start in UTC `u`, the value `x`, `comma` and a thousandfold `k`."""
    lines = []
    for at, x in enumerate(VALUES):
        a = START + at * HOUR
        fields = {"a": a, "b": a + HOUR, "u": a.astimezone(UTC), "s": int(a.timestamp()), "n": at + 1}
        lines.append(row.format(**fields, x=x, comma=str(x).replace(".", ","), k=int(1000 * x), cents=100 * x))
    return "\n".join([header, *lines, footer])


def records(row):
    return json.loads(table("[", row + ",", "]").replace(",\n]", "]"))


def workbook(*sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


def nem12(*channels, day="20260714"):
    lines = ["100,NEM12,202607150000,FROM,TO"]
    for meter, suffix, unit, value in channels:
        lines += [f"200,{meter},E1B1,1,{suffix},N1,7,{unit},30,", f"300,{day},{f'{value},' * 48}A,,,20260715000000,"]
    return "\n".join([*lines, "900"])


GREEN_BUTTON = table(
    '<feed xmlns="http://www.w3.org/2005/Atom"><entry><link rel="self" href="ReadingType/1"/><content><ReadingType>'
    "<flowDirection>1</flowDirection><powerOfTenMultiplier>0</powerOfTenMultiplier><uom>72</uom></ReadingType>"
    '</content></entry><entry><link rel="self" href="ReadingType/2"/><content><ReadingType><uom>169</uom>'
    '</ReadingType></content></entry><entry><link rel="self" href="UsagePoint/7/MeterReading/1"/>'
    '<link rel="related" href="ReadingType/1"/></entry>'
    '<entry><link rel="self" href="UsagePoint/7/MeterReading/1/IntervalBlock/1"/><content><IntervalBlock>',
    "<IntervalReading><timePeriod><duration>3600</duration><start>{s}</start></timePeriod><value>{k}</value>"
    "</IntervalReading>",
    "</IntervalBlock></content></entry></feed>",
)
ENTSOE = table(
    "<Publication_MarketDocument><TimeSeries><curveType>A03</curveType><Period><timeInterval><start>2026-07-13T22:00Z"
    "</start><end>2026-07-14T02:00Z</end></timeInterval><resolution>PT60M</resolution>",
    "<Point><position>{n}</position><price.amount>{k}</price.amount></Point>",
    "</Period></TimeSeries></Publication_MarketDocument>",
)
NORD_POOL = json.dumps(
    {"multiAreaEntries": records('{{"deliveryStart": "{u:%FT%TZ}", "entryPerArea": {{"SE3": {k}, "SE4": 1}}}}')}
)
_WALL = [(START + at * HOUR).replace(tzinfo=None) for at in range(4)]

METERS = {
    "Netz NÖ": table("Messzeitpunkt;Gemessener Verbrauch (kWh);Ersatzwert;", "{b:%d.%m.%Y %H:%M};{comma};;"),
    "Netz NÖ, estimated": table("Messzeitpunkt;Verbrauch (kWh);Ersatzwert", "{b:%d.%m.%Y %H:%M};;{comma}"),
    "Wiener Netze": table("Datum;Zeit von;Zeit bis;AT1 - Verbrauch [kWh];;", "{a:%d.%m.%Y;%T};{b:%T};{comma};;"),
    "Linz Netz": table(
        "Datum von;Datum bis;Energiemenge Bezug in kWh", "{a:%d.%m.%y %H:%M};{b:%d.%m.%y %H:%M};{comma}"
    ),
    "Fluvius in French": table(
        "Du (date);De (heure);Au (date);À (heure);Code EAN;Compteur;Registre;Volume;Unité;Statut de validation",
        '{a:%d-%m-%Y;%T};{b:%d-%m-%Y;%T};="54";1SAG;Prélèvement Nuit;{comma};kWh;Lu',
    ).encode("cp1252"),
    "Enedis": table(
        "Identifiant PRM;Date de debut;Grandeur physique;Grandeur metier;Unite\n"
        "1;14/07/2026;Energie active;Consommation;W\nHorodate;Valeur",
        "{b:%FT%T%z};{k}",
    ),
    "Enedis in one table": table(
        "Identifiant PRM;Date de début;Date de fin;Grandeur métier;Unité;Horodate;Valeur;Pas",
        "1;2026-07-14 00:00:00;2026-07-15 00:00:00;CONS;W;{b:%F %T};{k};PT60M",
    ),
    "Green Button CSV": table(
        'Name,A\nAddress,"1 Road, Town"\n\nTYPE,DATE,START TIME,END TIME,USAGE,UNITS,COST,NOTES',
        "Electric usage,{a:%-m/%-d/%y,%-I:%M %p,%-I:59 %p},{x},kWh,$0.10",
    ),
    "Octopus": table("Consumption (kWh), Estimated Cost Inc. Tax (p), Start, End", "{x}, 3, {a:%FT%T%z}, {b:%FT%T%z}"),
    "Green Button XML": GREEN_BUTTON,
    "a row of units and a footer": table(
        "Zeit\tBezug\n\tWh", "{a:%a, %d %b %Y %H:%M}\t{k}", "Summe\t4500\nStand: heute"
    ),
    "snake case": table("start_time,usage_k_wh", "{a:%Y%m%d%H%M},{x}"),
    "thousands": table("timestamp,Import (W)", '{s},"{k:,.1f}"'),
    "stamps in UTC": table("Interval ending (UTC)|Grid consumption [kW]", "{u:%F} {u:%H}:59:59.9|{x}"),
    "a running total": "Zeitpunkt;Zählerstand Bezug (kWh)\n"
    + "".join(f"14.07.2026 0{at}:00;{8000 + sum(VALUES[:at])}\n" for at in range(5)),
    "two running totals": "time,Import T1 kWh,Import T2 kWh\n"
    + "".join(f"2026-07-14 0{at}:00,{8000 + sum(VALUES[:at])},12.5\n" for at in range(5)),
    "xlsx": workbook(
        [["About"]],
        [
            ["Datum", "Zeit von", "Verbrauch (kWh)"],
            *([t.date(), t.time(), x] for t, x in zip(_WALL, VALUES, strict=True)),
        ],
    ),
}
MARKETS = {
    "ENTSO-E XML": ENTSOE,
    "ENTSO-E CSV": table('"MTU (UTC)","Day-ahead Price [EUR/MWh]"', '"{u:%d.%m.%Y %H:%M} - {u:%d.%m.%Y %H}:59","{k}"'),
    "aWATTar": json.dumps({"data": records('{{"start_timestamp": {s}000, "marketprice": {k}, "unit": "Eur/MWh"}}')}),
    "cents": table("Van;Prijs (c€/kWh)", "{a:%d-%m-%Y %H:%M};{cents:g}"),
}
