"""Sends one message of each kind with a Python SDK: send.py VENDOR URL KEY"""

import sys
from importlib import import_module

vendor, url, key = sys.argv[1:]
client = import_module(f"{vendor}.analytics").Client(key, host=url, max_retries=20)
# Left to itself, an SDK sends to its vendor.
assert url.startswith("http://127.0.0.1:") and {each.host for each in client.consumers} == {url}

client.page(anonymous_id="v", name="Pricing", properties={"url": "https://example.com/pricing"})
client.alias(previous_id="v", user_id="u1")
client.identify(user_id="u1", traits={"email": "ana@example.com"}, context={"ip": "203.0.113.7"})
client.group(user_id="u1", group_id="acme", traits={"name": "Acme"})
client.screen(user_id="u1", name="Home")
client.track(user_id="u1", event="Order Completed", properties={"revenue": 49.5})
client.shutdown()
