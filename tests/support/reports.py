"""Asking for reports, and working them out in plain Python from the export."""

import json
from collections import Counter, defaultdict
from datetime import date, datetime, timedelta
from statistics import median
from urllib.parse import unquote, urlsplit
from zoneinfo import ZoneInfo


def report(project, kind, first, end, **more):
    body = {"from": str(first), "to": str(end), **more}
    reply = project.api("POST", f"reports/{kind}", json=body)
    assert reply.status_code == 200, reply.text
    return reply.json()["data"]


class PlainCount:
    """Each report as its rows by value."""

    def __init__(self, project, zone, first, end):
        self.zone, self.first, self.end = ZoneInfo(zone), first, end
        self.people = {person["id"]: person for person in project.people()}
        self.accounts = project.all("accounts")
        exported = map(json.loads, reversed(project.api("GET", "export").text.splitlines()))
        self.events = [event for event in exported if not (event["client"] or {}).get("bot")]
        self.visits, latest = [], {}
        for place, event in enumerate(self.events):
            event.update(place=place, at=datetime.fromisoformat(event["occurred_at"]), visit=None)
            if event["source"] == "client":
                visit = latest.get(event["visitor_id"])
                if not visit or event["at"] - visit[-1]["at"] > timedelta(minutes=30):
                    self.visits.append(visit := [])
                latest[event["visitor_id"]] = event["visit"] = visit
                visit.append(event)

    def value(self, event, dimension):
        local = event["at"].astimezone(self.zone)
        landing = next((e for e in event["visit"] or () if e["type"] == "pageview"), {})
        arrival = {} if landing.get("channel") == "internal" else landing
        utm, referrer = arrival.get("utm") or {}, urlsplit(arrival.get("referrer") or "").hostname
        return {
            None: None,
            "hour": local.replace(minute=0, second=0, microsecond=0).isoformat(),
            "day": str(local.date()),
            "week": str(local.date() - timedelta(local.weekday())),
            "month": str(local.date().replace(day=1)),
            "name": event["name"],
            "page": _page(event),
            "landing_page": _page(landing) if landing else None,
            "channel": landing.get("channel"),
            "source": utm.get("source") or (referrer and referrer.removeprefix("www.")),
            "campaign": utm.get("campaign"),
            "country": (event["geo_info"] or {}).get("country"),
            "device": (event["client"] or {}).get("device"),
            "properties.plan": event["properties"].get("plan"),
        }[dimension]

    def in_scope(self, event, filters):
        return self.first <= event["at"].astimezone(self.zone).date() < self.end and all(
            self.value(event, name) in values for name, values in filters.items()
        )

    def grouped(self, events, by):
        groups = defaultdict(list) if by else {None: []}
        for event in events:
            groups[self.value(event, by)].append(event)
        return groups.items()

    def chosen(self, pattern, filters):
        return [e for e in self.events if self.in_scope(e, filters) and _fits(pattern, e)]

    def breakdown(self, filters, by, event):
        rows = {}
        for value, events in self.grouped(self.chosen(event, filters), by):
            visits = {id(e["visit"]): e["visit"] for e in events if e["visit"]}.values()
            types = [Counter(e["type"] for e in visit) for visit in visits]
            bounced = [t["pageview"] == 1 and not t["custom"] for t in types if t["pageview"]]
            rows[value] = {
                "people": len({e["person_id"] for e in events} - {None}),
                "visits": len(visits),
                "pageviews": sum(e["type"] == "pageview" for e in events),
                "events": len(events),
                "revenue": _revenue(events),
                "bounce_rate": sum(bounced) / len(bounced) if bounced else None,
                "active_ms": sum(e["properties"].get("activeTimeMs", 0) for e in events),
            }
        return rows

    def funnel(self, filters, by, steps, within_days, count):
        def doers(event):
            if count == "people":
                return {event["person_id"]} - {None}
            if event["account_id"]:
                return {event["account_id"]}
            return set(self.people[event["person_id"]]["account_ids"])

        rows = {}
        for value, starts in self.grouped(self.chosen(steps[0], filters), by):
            taken = [defaultdict(list) for _ in steps]
            for start, who in ((e, who) for e in starts for who in doers(e)):
                later = (e for e in self.events[start["place"] + 1 :] if who in doers(e))
                for place, step in enumerate(steps):
                    done = next((e for e in later if _fits(step, e)), None) if place else start
                    if not done or done["at"] - start["at"] > timedelta(within_days):
                        break
                    taken[place][who].append((done["at"] - start["at"]).total_seconds())
            if taken[0] or not by:
                rows[value] = {
                    "steps": [*map(len, taken)],
                    "median_seconds": [median(map(min, t.values())) if t else None for t in taken],
                }
        return rows

    def attribution(self, filters, by, touch):
        starts = defaultdict(list)
        for visit in self.visits:
            starts[visit[0]["person_id"]].append(visit[0])
        starts.pop(None, None)
        credited = {}
        for person in starts:
            for account in self.people[person]["account_ids"]:
                credited.setdefault(account, person)

        touches = [self._touch(self.people[id_], own, touch) for id_, own in starts.items()]
        rows = {}
        for value, own in self.grouped((e for e in touches if self.in_scope(e, filters)), by):
            ids = {event["person_id"] for event in own}
            stages = Counter(stage for id_ in ids for stage in self.people[id_]["stages"])
            statuses = Counter(
                status
                for account in self.accounts
                if credited.get(account["id"]) in ids
                for status in {change["status"] for change in account["billing_history"]}
            )
            theirs = [
                e for e in self.events if credited.get(e["account_id"], e["person_id"]) in ids
            ]
            rows[value] = {
                "people": len(ids),
                "identified": stages["discovered"],
                "signed_up": stages["signed_up"],
                "trialing": statuses["trialing"],
                "paid": statuses["paid"],
                "revenue": _revenue(theirs),
            }
        return rows

    def _touch(self, person, starts, touch):
        arrivals = [e for e in starts if self.value(e, "channel") not in (None, "internal")]
        known = person["stages"].get("discovered", "9999")
        for some in (arrivals, starts) if touch == "last" else ():
            if before := [event for event in some if event["occurred_at"] <= known]:
                return before[-1]
        return (arrivals or starts)[0]

    def retention(self, filters, start, period, **more):
        days = (self.first + timedelta(n) for n in range((self.end - self.first).days))
        noons = (datetime.fromisoformat(f"{day}T12:00").replace(tzinfo=self.zone) for day in days)
        periods = sorted({self.value(self.events[0] | {"at": at}, period) for at in noons})
        began = {e["person_id"]: self.value(e, period) for e in self.chosen(start, filters)[::-1]}
        began.pop(None, None)
        back = {(e["person_id"], self.value(e, period)) for e in self.chosen(more["return"], {})}
        rows = {}
        for value in set(began.values()):
            ids = [id_ for id_ in began if began[id_] == value]
            later = [sum((id_, each) in back for id_ in ids) for each in periods if each > value]
            rows[value] = {"people": len(ids), "returned": [len(ids), *later]}
        return rows


def around(day, days):
    return date.fromisoformat(day) - timedelta(days), date.fromisoformat(day) + timedelta(days)


def _page(event):
    return unquote(event["path"]).rstrip("/") or "/"


def _fits(pattern, event):
    return all(
        (_page(event) if field == "path" else event[field]) == wanted
        for field, wanted in pattern.items()
    )


def _revenue(events):
    found = Counter()
    for event in (event for event in events if "revenue" in event["properties"]):
        found[event["properties"]["currency"].upper()] += event["properties"]["revenue"]
    return dict(found)
