// Sends one message of each kind with a Node SDK: send.js VENDOR URL KEY
import assert from "node:assert";
import Rudder from "@rudderstack/rudder-sdk-node";
import { Analytics } from "@segment/analytics-node";

const [vendor, url, writeKey] = process.argv.slice(2);
const client =
  vendor === "segment"
    ? new Analytics({ writeKey, host: url })
    : new Rudder(writeKey, { dataPlaneUrl: url, retryCount: 10 });
// Left to itself, an SDK sends to its vendor.
const target = vendor === "segment" ? client._publisher._url : client.host;
assert(url.startsWith("http://127.0.0.1:") && target.startsWith(url));

const userId = "u1";
client.page({ anonymousId: "v", name: "Pricing", properties: { url: "https://example.com/pricing" } });
client.alias({ previousId: "v", userId });
client.identify({ userId, traits: { email: "ana@example.com" }, context: { ip: "203.0.113.7" } });
client.group({ userId, groupId: "acme", traits: { name: "Acme" } });
client.screen({ userId, name: "Home" });
client.track({ userId, event: "Order Completed", properties: { revenue: 49.5 } });
await (vendor === "segment" ? client.closeAndFlush({ timeout: 60_000 }) : client.flush());
