"""An event's properties as users see them, which is what patterns are held against."""

from collector.event import Event, JsonObject
from collector.identity.identifiers import CUSTOMER, EMAIL, USER_ID, kind_of, value_of

IDENTIFY_FIELDS = {USER_ID: "userId", EMAIL: "email", CUSTOMER: "customerId"}


def properties_of(event: Event) -> JsonObject:
    """The caller's properties, or the fields that belong to the event's type."""
    if event.type == "identify":
        keys = (*event.identifiers, *event.accounts)
        own: JsonObject = {
            IDENTIFY_FIELDS[kind_of(key)]: value_of(key)
            for key in keys
            if kind_of(key) in IDENTIFY_FIELDS
        }
        traits = {"traits": event.traits, "customerTraits": event.account_traits}
        return event.properties | own | {name: value for name, value in traits.items() if value}
    return event.properties
