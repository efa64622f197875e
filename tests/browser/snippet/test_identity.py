import hmac

VISITOR_ID = "collector.getVisitorId()"


def paths_by_email(visit):
    visit.flush()
    return {
        person["email"]: [e["path"] for e in visit.stored(person=person["id"], type="pageview")]
        for person in visit.project.people()
    }


def test_subdomains_share_a_visitor_under_any_public_suffix(visit):
    visit.open(host="www.example.co.uk")
    first = visit.run(VISITOR_ID)
    visit.run("collector.identify({email: 'ana@example.com'})")
    visit.go("/", host="app.eu.example.co.uk")
    assert visit.run(VISITOR_ID) == first
    assert {cookie["domain"] for cookie in visit.context.cookies()} == {".example.co.uk"}

    visit.run("collector.reset()")
    second = visit.run(VISITOR_ID)
    visit.go("/after", host="www.example.co.uk")
    visit.flush()
    [batch] = [batch for batch in visit.gateway.batches if batch["visitorId"] == second != first]
    assert "userIdentity" not in batch


def test_either_cookie_or_storage_keeps_the_visitor(visit):
    visit.open()
    first = visit.run(VISITOR_ID)
    for lose in (visit.context.clear_cookies, lambda: visit.run("localStorage.clear()")):
        lose()
        visit.page.reload()
        assert visit.run(VISITOR_ID) == first


def test_queued_events_keep_their_user_when_another_signs_in(visit):
    visit.gateway.fault = 503
    visit.open("/a")
    visit.run("collector.identify({email: 'ana@example.com'})")
    visit.go("/b")
    visit.run("collector.identify({email: 'ben@example.com'})")
    visit.go("/c")
    visit.flush()
    visit.gateway.fault = None
    assert paths_by_email(visit) == {"ana@example.com": ["/a", "/b"], "ben@example.com": ["/c"]}


def test_a_logout_holds_in_the_other_tab(visit):
    visit.gateway.fault = 503
    visit.open("/a")
    visit.run("collector.identify({email: 'ana@example.com'})")
    visit.new_tab("/queued").evaluate("collector.reset()")
    visit.until(lambda: "ana" not in visit.run("localStorage.collector_user || ''"))
    visit.run("history.pushState(null, '', '/d')")
    visit.hide()
    visit.flush()
    visit.gateway.fault = None
    assert paths_by_email(visit) == {"ana@example.com": ["/a", "/queued"], None: ["/d"]}


def test_clear_user_keeps_the_visitor(visit):
    visit.open()
    visit.flush()
    visit.run("collector.setUser({userId: 7, customerId: 'c1'}); collector.flush()")
    visit.run("collector.identify({traits: {plan: 'pro'}}); collector.flush()")
    visit.run("collector.clearUser(); collector.track('after'); collector.flush()")
    *_, signed_in, after = visit.gateway.batches
    assert signed_in["customerIdentity"] == {"customerId": "c1"}
    assert signed_in["visitorId"] == after["visitorId"]
    assert not {"userIdentity", "customerIdentity"} & after.keys()
    [person] = visit.project.people()
    assert (person["user_id"], person["traits"]) == ("7", {"plan": "pro"})


def test_a_strict_project_believes_only_a_signed_identify(visit, server):
    visit.project.configure(strict=True)
    secret = server.cli("project", "signing-secret", "--project", visit.project.id).strip()
    signature = hmac.new(secret.encode(), b"u1\nAna@example.com\nc1", "sha256").hexdigest()
    ana = {"userId": "u1", "email": "Ana@example.com", "customerId": "c1", "signature": signature}
    visit.open("/a")
    visit.run("ana => collector.identify(ana)", ana)
    visit.go("/b")
    visit.flush()
    visit.run("collector.identify({customerId: 'c2'}); collector.flush()")
    assert "signature" not in visit.gateway.batches[-1]["userIdentity"]
    visit.run("collector.reset(); collector.identify({email: 'ben@example.com'})")
    visit.go("/c")
    assert paths_by_email(visit) == {"ana@example.com": ["/a", "/b"], None: ["/c"]}
