// When a form counts as sent. A page cancels the submit both to refuse a form and to send it by
// script, so a cancelled one waits in memory until the page has shown which it was.
import { flush } from "./delivery";
import { type Control, fieldsOf, watchPasswords } from "./fields";
import { readForm } from "./forms";
import { attempt, later, listen } from "./guard";
import { options } from "./options";
import { elementsIn } from "./roots";
import { noteTyping } from "./steps";

/** Time for a page to check a form and mark its errors. */
const VERDICT_MS = 500;
/** A request that starts later has nothing to do with the form. */
const REQUEST_MS = 1000;

/** Sends the attempt that waits, if the page has accepted it. */
let judge: ((isLeaving?: boolean) => void) | undefined;
let attemptedForm: Element | undefined;
let attemptedAt = 0;
let requested: boolean;
/** The form's text before its first refusal, as a second one changes nothing. */
let plainText: string | null;
/** The form whose button is being clicked. */
let clickedForm: Element | undefined;
/** The form that was last sent, until it is typed in. */
let sentForm: Element | undefined;

const finish = (form: Element, send: () => void): void => {
  judge = attemptedForm = undefined;
  sentForm = form;
  send();
};

export const settleForm = (isLeaving?: boolean): void => attempt(() => judge?.(isLeaving));

export const trackForm = (form: Element): void => {
  if (form !== attemptedForm) settleForm();
  finish(form, readForm(form, fieldsOf(form)));
  flush();
};

const noteAttempt = (event: Event, form = event.target as Element): void => {
  clickedForm = undefined;
  // A frame that has the script reports its own forms.
  if (((event.currentTarget as Window).collector ?? window.collector) !== window.collector) return;
  settleForm();
  if (form !== attemptedForm) plainText = form.textContent;
  const fields = fieldsOf(form);
  const shown = (selector: string) =>
    fields.find(({ control }) => control.offsetHeight && control.matches(selector));
  const send = readForm(form, fields, (event as FormDataEvent).formData);
  const isSubmit = event.type === "submit";
  const isInvalid = shown(":invalid");
  const focused = shown(":focus");
  let needsRequest = !isSubmit;
  const ownJudge = (isLeaving?: boolean) => {
    // New text may be an error message, or thanks.
    const looksSent = isLeaving || !form.isConnected || form.textContent === plainText;
    if (
      (isSubmit && !event.defaultPrevented) ||
      (!isInvalid && !shown("[aria-invalid=true]") && (requested || (!needsRequest && looksSent)))
    ) {
      finish(form, send);
      // The page is about to go, and not every browser sends requests after that.
      if (!event.defaultPrevented) flush();
    }
  };
  const poll = () => {
    if (judge !== ownJudge) return;
    later(poll, VERDICT_MS);
    judge();
  };
  judge = ownJudge;
  attemptedForm = form;
  attemptedAt = event.timeStamp;
  requested = false;
  later(() => {
    // Form libraries put the cursor in the first wrong field.
    needsRequest ||= (shown(":focus") ?? focused) !== focused;
    later(poll, event.defaultPrevented ? VERDICT_MS : 0);
  });
};

const noteRequests = (list: PerformanceObserverEntryList): void => {
  requested ||= (list.getEntries() as PerformanceResourceTiming[]).some(
    (request) =>
      request.startTime >= attemptedAt &&
      request.startTime < attemptedAt + REQUEST_MS &&
      request.initiatorType.match("fetch|xml") &&
      !(request.responseStatus >= 400) &&
      !request.name.match(options.publicKey),
  );
};

/** Pages also gather a form's data to check or save it as the visitor types. */
const onFormData = (event: Event) => clickedForm === event.target && noteAttempt(event);

const onClick = (event: Event): void => {
  const button = (event.composedPath()[0] as Element).closest<Control>("button,input");
  if (!button?.form) return;
  clickedForm = button.form;
  later(() => (clickedForm = undefined));
  if (button.type === "submit") noteAttempt(event, clickedForm);
};

const onInput = (event: Event): void => {
  // The visitor is correcting what was refused, or has begun the next message.
  if (event.composedPath().includes(attemptedForm!)) {
    settleForm();
    judge = undefined;
  }
  sentForm = undefined;
  noteTyping(event.composedPath()[0] as Control);
};

/** Finds new roots as the visitor enters them. A frame takes the focus from its parent's window. */
const onEntry = ({ target }: Event) =>
  watchRoot((target as Element).shadowRoot ?? (target as Window).document);

/** Listens in a root and those within it. Doing so again changes nothing. */
const watchRoot = (root?: Node): void => {
  if (!root) return;
  const target = (root as Document).defaultView ?? root;
  watchPasswords(root);
  listen("submit", noteAttempt, target);
  listen("formdata", onFormData, target);
  listen("click", onClick, target);
  listen("input", onInput, target);
  listen("click", onEntry, target);
  listen("focus", onEntry, target);
  listen("blur", onEntry, target);
  for (const element of elementsIn(root) as HTMLIFrameElement[]) {
    watchRoot(element.shadowRoot ?? element.contentDocument!);
  }
};

export const watchForms = (): void => {
  watchRoot(document);
  const original = HTMLFormElement.prototype.submit;
  // It fires no submit event. Advertising pixels post invisible forms with it.
  HTMLFormElement.prototype.submit = function () {
    clickedForm = undefined;
    attempt(() => this.offsetHeight && this !== sentForm && trackForm(this));
    return original.apply(this);
  };
  new PerformanceObserver(noteRequests).observe({ type: "resource" });
};
