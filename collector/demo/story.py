"""Some months in the life of a made-up product."""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

from collector.demo import cast
from collector.demo.traffic import Browser, Dice, Request, Visit, from_backend, usage
from collector.event import JsonObject
from collector.times import DAY, HOUR, MINUTE, day_of, to_datetime

DAYS, EARLIER_DAYS = 30, 60
_EMPLOYEES = (4, 12, 35, 90, 240, 1800)
_LAUNCH_DAY = 15
_ANA, _BO = ("Ana", "Example"), ("Bo", "Sample")


class User(NamedTuple):
    id: str
    name: str
    email: str
    company: str

    @property
    def identity(self) -> JsonObject:
        return {"userId": self.id, "email": self.email}


def month_of_traffic(visitors: int, now: int, earlier_days: int = 0) -> list[Request]:
    """In order of time, and the same for the same arguments. Earlier days have more visitors."""
    story = _Story(now, earlier_days)
    visitors = round(visitors / story.share_of_the_month)
    requests = [
        *story.tangles(),
        *story.mistakes(),
        *(request for _ in range(visitors) for request in story.visitor()),
        *(story.bot() for _ in range(visitors // 12 + 1)),
        *story.accounts(),
    ]
    return sorted((each for each in requests if each.at <= now), key=lambda each: each.at)


def _customer_id(company: str) -> str:
    return f"cust_{company.lower()}"


class _Story:
    def __init__(self, now: int, earlier_days: int) -> None:
        self._now, self._dice = now, Dice(1)
        names = product(cast.FIRST_NAMES, cast.LAST_NAMES)
        self._names = [name for name in names if name not in (_ANA, _BO)]
        self._dice.shuffle(self._names)
        self._users = 0
        # When each company's first person signed up.
        self._customers: dict[str, int] = {}
        first_day = day_of(now) - DAYS + 1
        numbers = range(-earlier_days, DAYS)
        self._busyness = {first_day + n: self._weight(first_day + n, n) for n in numbers}
        weights = list(self._busyness.values())
        self.share_of_the_month = sum(weights[-DAYS:]) / sum(weights)
        # How likely each company is to pay, which goes by what brought its first person.
        self._keenness: dict[str, float] = {}

    def visitor(self) -> Iterator[Request]:
        dice = self._dice
        browser, source = dice.browser(cast.COMPUTERS | cast.HANDHELDS), dice.pick(cast.SOURCES)
        visit = self._browse(browser, self._moment(), source)
        while dice.chance(0.27):
            yield visit.request()
            visit = self._browse(browser, self._days_after(visit.at, dice.choice((1, 2, 4, 9, 20))))
        if dice.chance(0.18 * source.keenness):
            visit.view("/pricing")
            visit.track("plan_chosen", plan=dice.pick(cast.PLANS), yearly=dice.chance(0.3))
            if dice.chance(0.5):
                user = self._user()
                self._keenness.setdefault(user.company, source.keenness)
                yield from self._sign_up(visit, user)
                yield from self._use(user, browser, visit.at, dice.choice((0, 0, 1, 2, 4, 9, 18)))
                return
        if dice.chance(0.03):
            self._get_in_touch(visit, self._user())
        yield visit.request()

    def bot(self) -> Request:
        visit = Visit(self._dice, self._dice.browser(cast.BOTS), self._moment())
        for path in self._dice.sample(list(cast.MARKETING_PAGES), 3):
            visit.view(path)
        return visit.request()

    def tangles(self) -> Iterator[Request]:
        """Ana has two browsers and lends one to Bo, and a stranger types her address."""
        dice, start = self._dice, self._now - 12 * DAY
        ana, bo = self._user(_ANA, "Alder"), self._user(_BO, "Alder")
        laptop = dice.browser(cast.COMPUTERS)
        phone = dice.browser(cast.HANDHELDS, laptop.address)
        yield from self._sign_up(self._browse(laptop, start), ana)
        yield from self._use(ana, laptop, start, 4)
        yield from self._sign_up(Visit(dice, laptop, self._now - 50 * HOUR), bo)
        yield self._work(ana, phone, self._now - 25 * MINUTE)

        stranger = self._browse(dice.browser(cast.COMPUTERS), self._now - 3 * DAY)
        stranger.add("identify", userId="user_stranger", email=ana.email)
        yield stranger.request()

    def mistakes(self) -> Iterator[Request]:
        """Each is refused, but for the event that starts the schema."""
        browser, at = self._dice.browser(cast.COMPUTERS), self._now - 2 * HOUR
        nameless = Visit(self._dice, browser, at)
        nameless.add("custom", properties={"plan": "team", "password": "made-up"})
        yield nameless.request()
        yield from_backend(at + 10 * MINUTE, "custom", eventName="invoice_paid", userId="undefined")
        yield from_backend(at + 20 * MINUTE, "billing", status="overdue", customerId="cust_alder")
        for seconds in 90, "ninety":
            properties = {"video": {"title": "Product tour"}, "seconds": seconds}
            body = {"name": "VideoPlayed", "user_id": browser.visitor_id, "properties": properties}
            yield Request(self._now, "permutive", body, browser)

    def accounts(self) -> Iterator[Request]:
        dice = self._dice
        for company, since in self._customers.items():
            customer, price = _customer_id(company), dice.choice(cast.PRICES)
            yield from_backend(since + MINUTE, "billing", status="trialing", customerId=customer)
            end = decides = since + 8 * DAY
            if company == cast.COMPANIES[0] or dice.chance(0.35 * self._keenness[company]):
                yield from_backend(decides, "billing", status="paid", customerId=customer)
                end += dice.choice((1, 2, 12, 12, 12)) * 30 * DAY
                invoice = {"eventName": "invoice_paid", "properties": price, "customerId": customer}
                for at in range(decides, end, 30 * DAY):
                    yield from_backend(at, "custom", **invoice)
                yield from_backend(end, "billing", status="churned", customerId=customer)
            for at in range(max(since + HOUR, self._now - DAYS * DAY), min(end, self._now), DAY):
                values = {"api_calls": dice.randint(200, 9000), "reports": dice.randint(1, 40)}
                yield usage(at, customer, values)

    def _browse(self, browser: Browser, at: int, source: cast.Source | None = None) -> Visit:
        visit = Visit(self._dice, browser, at, source or self._dice.pick(cast.SOURCES))
        for _ in range(self._dice.choice((1, 1, 1, 2, 2, 3, 4))):
            visit.read(self._dice.pick(cast.MARKETING_PAGES))
        return visit

    def _get_in_touch(self, visit: Visit, user: User) -> None:
        visit.view("/contact")
        visit.add("identify", email=user.email, traits={"name": user.name})
        visit.add("form", formId="contact", formFields={"name": user.name, "email": user.email})
        if self._dice.chance(0.4):
            visit.add("calendar", provider="cal.com", eventType="Intro call", duration=30)

    def _sign_up(self, visit: Visit, user: User) -> Iterator[Request]:
        visit.view("/signup")
        visit.add("identify", **user.identity)
        visit.add("form", formId="signup", formFields={"email": user.email, "password": "made-up"})
        yield visit.request()
        yield from_backend(
            visit.at + 1,
            "identify",
            **user.identity,
            traits={"name": user.name, "role": self._dice.choice(("admin", "editor", "viewer"))},
            customerId=_customer_id(user.company),
            customerTraits={
                "name": f"{user.company} Example Co",
                "plan": "team",
                "employees": _EMPLOYEES[sum(user.company.encode()) % len(_EMPLOYEES)],
            },
        )
        self._customers[user.company] = min(visit.at, self._customers.get(user.company, visit.at))

    def _use(self, user: User, browser: Browser, at: int, visits: int) -> Iterator[Request]:
        dice = self._dice
        for number in range(visits):
            at = self._days_after(at, dice.randint(1, 2 + number))
            activates = number == 0 and (visits > 1 or dice.chance(0.5))
            yield self._work(user, browser, at, activates=activates)

    def _work(self, user: User, browser: Browser, at: int, *, activates: bool = False) -> Request:
        visit = Visit(self._dice, browser, at)
        for _ in range(self._dice.randint(1, 3)):
            visit.read(self._dice.pick(cast.APP_PAGES))
            visit.track(self._dice.pick(cast.APP_EVENTS), workspace=user.company.lower())
        if activates:
            visit.track(cast.ACTIVATION_EVENT, template="blank")
        customer = {"customerId": _customer_id(user.company)}
        return visit.request(userIdentity=user.identity, customerIdentity=customer)

    def _user(self, name: tuple[str, str] | None = None, company: str | None = None) -> User:
        lap, place = divmod(self._users, len(self._names))
        self._users += 1
        first, last = name or self._names[place]
        company = company or self._dice.choice(cast.COMPANIES[1:])
        email = f"{first}.{last}{lap or ''}@{company}.example.com".lower()
        return User(f"user_{1000 + self._users}", f"{first} {last}", email, company)

    def _moment(self) -> int:
        return self._dice.pick(self._busyness) * DAY + self._dice.randrange(DAY)

    def _days_after(self, at: int, days: int) -> int:
        return at + days * DAY + self._dice.randint(-4 * HOUR, 4 * HOUR)

    @staticmethod
    def _weight(day: int, number: int) -> int:
        """Slow growth, quiet weekends, and a launch that fades."""
        launch = 110 >> (number - _LAUNCH_DAY) if number >= _LAUNCH_DAY else 0
        weekend = to_datetime(day * DAY).weekday() >= 5
        return (60 + max(3 * number, number // 2) + launch) * (6 if weekend else 10)
