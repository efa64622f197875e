/** Types for `window.collector`. Copy this file into your project. */

export type Properties = Record<string, unknown>;

/** Each is also an attribute of the script tag: `trackForms` is `data-track-forms`. */
export interface Options {
  publicKey: string;
  /** Where events go. Default: the folder that the script was loaded from. */
  apiHost?: string;
  /** With `false`, nothing is sent or stored until `enableTracking()`. */
  autoTrack?: boolean;
  trackPageviews?: boolean;
  trackForms?: boolean;
  autoIdentify?: boolean;
  trackEngagement?: boolean;
  trackCalendarEmbeds?: boolean;
  /** With `false`, Global Privacy Control is ignored. */
  respectGpc?: boolean;
  /** Milliseconds without input after which a visitor is no longer active. */
  idleTimeout?: number;
  /** Milliseconds that an event waits for others to share its request. */
  flushInterval?: number;
  /** Field names to strip besides the built-in ones. */
  formFieldDenylist?: string[];
  /** Other domains of this site. A link to one, or to its subdomains, carries the visitor. */
  crossDomains?: string[];
  /** Say in the console what was sent, or why not. */
  debug?: boolean;
}

export interface User {
  email?: string;
  userId?: string | number;
  customerId?: string;
  /** Hex HMAC-SHA256 of `userId + "\n" + email + "\n" + customerId`, made by your backend. */
  signature?: string;
}

export interface Identity extends User {
  traits?: Properties;
  customerTraits?: Properties;
}

export interface Billing {
  customerId?: string;
  stripeCustomerId?: string;
  domain?: string;
  properties?: Properties;
}

export interface Collector {
  /** Starts a script whose tag has no `data-public-key`. */
  init(options: Options): void;
  track(name: string, properties?: Properties): void;
  /** Records the fields in a form or any other element, where the script cannot see it sent. */
  trackForm(form: Element): void;
  /** Says who the visitor is, until `clearUser()` or `reset()`. */
  identify(identity: Identity): void;
  /** Like `identify`, but held while tracking is off. */
  setUser(identity: Identity): void;
  /** Forgets the user and keeps the visitor id. */
  clearUser(): void;
  /** Forgets the user and starts a new visitor. Call it on logout. */
  reset(): void;
  /** Sends what is queued. Resolves when that is done or has failed, and never rejects. */
  flush(): Promise<void>;
  /** Null while tracking is off. */
  getVisitorId(): string | null;
  enableTracking(): void;
  /** Also deletes the queue, the ids and the user. */
  disableTracking(): void;
  isTrackingEnabled(): boolean;
  user: {
    identify(identity: Identity): void;
    activate(properties?: Properties): void;
    engaged(properties?: Properties): void;
    inactive(properties?: Properties): void;
  };
  customer: {
    trialing(billing?: Billing): void;
    paid(billing?: Billing): void;
    churned(billing?: Billing): void;
  };
}

declare global {
  interface Window {
    collector: Collector;
  }
}
