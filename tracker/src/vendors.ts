// Stripe and the calendars hand a parameter of their address back in their webhooks.
import { isEnabled } from "./consent";
import { visitorId } from "./identity";

/** Puts the visitor's id into a vendor's address, unless the site has set one. Truthy if it did. */
export const passVisitor = <Field extends string>(element: Record<Field, string>, field: Field) => {
  const address = `${element[field]}`;
  const name = {
    "cal.com": "metadata[visitorId]",
    "app.cal.com": "metadata[visitorId]",
    "calendly.com": "salesforce_uuid",
    "buy.stripe.com": "client_reference_id",
  }[address.split(/[/?]/)[2]];
  return (
    name &&
    isEnabled() &&
    !address.includes(name) &&
    (element[field] = address.replace(/\?|(?=#|$)/, `?${name}=${visitorId()}&`))
  );
};
