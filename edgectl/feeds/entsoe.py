"""ENTSO-E's transparency platform: the market price in every European zone."""

import re
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from edgectl.feeds.client import Client, Reply
from edgectl.feeds.layers import Span
from edgectl.feeds.provider import Columns, PriceProvider, asked_s, per_kwh, seconds, utc
from edgectl.site.feeds import ENTSOE_ZONES
from edgectl.site.schema import Site

_BAN_S = 600


class Entsoe(PriceProvider):
    address = "https://web-api.tp.entsoe.eu"
    token_use = "needed"

    async def fetch(self, client: Client, site: Site, now_s: float) -> Columns:
        start, end = (utc(time_s, "%Y%m%d%H%M") for time_s in asked_s(now_s))
        zone = ENTSOE_ZONES.get(self.feed.zone, self.feed.zone)
        query = {"documentType": "A44", "contract_MarketAgreement.type": "A01", "in_Domain": zone, "out_Domain": zone}
        reply = await client.ask(
            client.url("/api", securityToken=self.token, periodStart=start, periodEnd=end, **query)
        )
        if reply.status == 429:
            client.retry_after_s = max(client.retry_after_s, _BAN_S)
        periods = []
        for series in _document(reply).iterfind("{*}TimeSeries"):
            auction = int(series.findtext("{*}classificationSequence_AttributeInstanceComponent.position") or 1)
            for period in series.iterfind("{*}Period"):
                periods.append((auction, _step_s(period), _spans(series, period)))
        # Later spans win: the first auction, on which tariffs are billed, and of that the finest step.
        periods.sort(key=lambda period: period[:2], reverse=True)
        return {"price": [span for *_, spans in periods for span in spans]}


def _document(reply: Reply) -> Element:
    try:
        text = reply.body.decode("utf-8-sig")
        # Entities can be declared only in a DOCTYPE, and a NUL could hide one in another encoding.
        if "<!DOCTYPE" in text or "\0" in text:
            raise ValueError("it is not plain XML: it has a DOCTYPE or a NUL")
        root = ElementTree.fromstring(text)
    except (ValueError, ElementTree.ParseError) as error:
        raise (reply.refusal() if reply.status != 200 else ValueError(str(error))) from None
    if reply.status != 200 or root.tag.endswith("Acknowledgement_MarketDocument"):
        raise reply.refusal(root.findtext("{*}Reason/{*}text", ""))
    return root


def _step_s(period: Element) -> int:
    resolution = period.findtext("{*}resolution", "").strip()
    if not (match := re.fullmatch(r"PT([1-9]\d?)([MH])", resolution)):
        raise ValueError(f"the resolution {resolution!r} is unknown")
    return int(match[1]) * (60 if match[2] == "M" else 3600)


def _spans(series: Element, period: Element) -> list[Span]:
    start_s, end_s = (seconds(period.findtext(f"{{*}}timeInterval/{{*}}{key}", "").strip()) for key in ("start", "end"))
    step_s, factor = _step_s(period), per_kwh(series.findtext("{*}price_Measure_Unit.name", "MWH"))
    points = {
        start_s + (int(point.findtext("{*}position", "")) - 1) * step_s: float(point.findtext("{*}price.amount", ""))
        for point in period.iterfind("{*}Point")
    }
    starts_s = sorted(points)
    if not all(start_s <= time_s < end_s for time_s in starts_s):
        raise ValueError("a point lies outside its period")
    omits_repeats = series.findtext("{*}curveType", "").strip() == "A03"
    ends_s = [*starts_s[1:], end_s] if omits_repeats else [time_s + step_s for time_s in starts_s]
    return [(begin_s, until_s, points[begin_s] * factor) for begin_s, until_s in zip(starts_s, ends_s, strict=False)]
