// What a site can ask for, by the names that a stub queues them under.
import type { Billing, Identity, Options, Properties } from "./collector";
import { isEnabled, storeConsent } from "./consent";
import { adoptCarried } from "./crossdomain";
import { flush } from "./delivery";
import { endStretch, startStretch } from "./engagement";
import { log } from "./guard";
import { currentUser, forgetUser, forgetVisitor, rememberUser } from "./identity";
import { configure, options } from "./options";
import { forgetPrivateNames } from "./page";
import { viewPage } from "./pageviews";
import { clearQueue } from "./queue";
import { record } from "./record";
import { start } from "./start";
import { settleForm, trackForm } from "./submissions";

/** Given to `setUser` while tracking was off. */
let heldIdentity: Identity | undefined;

const identify = ({
  email,
  userId,
  customerId,
  signature,
  traits,
  customerTraits,
}: Identity): void => {
  let user = { email, userId, customerId, signature } as Identity;
  if (isEnabled()) {
    if (!email && !userId) {
      const known = currentUser();
      if (!known) return log("identify not sent: no email or userId");
      // A signature holds only for the values it was made for.
      user =
        customerId && customerId !== known.customerId ? { ...known, customerId, signature } : known;
    }
    rememberUser(user);
  }
  record("identify", { ...user, traits, customerTraits });
};

const setUser = (identity?: Identity): void => {
  heldIdentity = isEnabled() ? undefined : identity;
  if (identity) identify(identity);
};

/** Time on the page so far belongs to whoever is leaving. */
const signOut = (forget: () => void) => () => {
  endStretch();
  heldIdentity = undefined;
  forget();
  startStretch();
};

const stage = (stage: string) => (properties?: Properties) =>
  record("stage", { stage, properties });

const billing = (status: string) => (details?: Billing) =>
  record("billing", { ...details, status });

export const commands = {
  init(given: Options): void {
    if (options.publicKey) return;
    configure(given);
    start();
    if (isEnabled()) setUser(heldIdentity);
  },
  track: (eventName: string, properties?: Properties) =>
    record("custom", { eventName, properties }),
  identify,
  setUser,
  clearUser: signOut(forgetUser),
  reset: signOut(forgetVisitor),
  trackForm,
  flush(): Promise<void> {
    settleForm();
    return flush();
  },
  enableTracking(): void {
    const wasEnabled = isEnabled();
    storeConsent("1");
    if (wasEnabled) return;
    adoptCarried();
    viewPage();
    setUser(heldIdentity);
  },
  disableTracking(): void {
    storeConsent("0");
    endStretch();
    clearQueue();
    forgetVisitor();
    forgetPrivateNames();
  },
  "user.identify": identify,
  "user.activate": stage("activated"),
  "user.engaged": stage("engaged"),
  "user.inactive": stage("inactive"),
  "customer.trialing": billing("trialing"),
  "customer.paid": billing("paid"),
  "customer.churned": billing("churned"),
  // Outlit's 0.4 names.
  activate: stage("activated"),
  engaged: stage("engaged"),
  paid: stage("paid"),
  churned: stage("churned"),
};
