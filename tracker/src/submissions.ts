// When a form counts as sent. A page cancels the submit both to refuse a form and to send it by
// script, so a cancelled one waits in memory until the page has shown which it was.
import { type Control, fieldsOf, watchPasswords } from "./fields";
import { readForm } from "./forms";
import { attempt, later, listen } from "./guard";
import { options } from "./options";
import { type Root, targetOf, watchRoots } from "./roots";
import { noteTyping } from "./steps";

/** Time for a page to check a form and mark its errors. */
const VERDICT_MS = 500;
/** A request that starts later has nothing to do with the form. */
const REQUEST_MS = 1000;
const MARKED_INVALID = "[aria-invalid=true],.is-invalid";

/** Why a verdict is asked for: time has passed, the page may go, or the visitor types again. */
type Occasion = "waited" | "leaving" | "typing";

/** Each waiting form's judge. */
const waiting = new Map<Element, (occasion: Occasion) => void>();
/** A form's text before its first refusal, as the second one changes nothing. */
const plainTexts = new WeakMap<Element, string | null>();
let requestTimes: number[] = [];
let requests: PerformanceObserver | undefined;
/** The form whose button is being clicked. */
let clicked: Element | null | undefined;

const noteRequests = (entries: PerformanceEntryList): void => {
  for (const { initiatorType, name, startTime } of entries as PerformanceResourceTiming[]) {
    if (/^(fetch|xml)/.test(initiatorType) && !name.includes(options.publicKey)) {
      requestTimes.push(startTime);
    }
  }
  if (!waiting.size) requestTimes = [];
};

const isShown = (control: Control) => control.offsetWidth;

/** A frame that has the script reports its own forms. */
const isOurs = (form: Element) =>
  [undefined, window.collector].includes(form.ownerDocument.defaultView!.collector);

export const trackForm = (form: Element): void => {
  waiting.delete(form);
  readForm(form, fieldsOf(form))();
};

const noteAttempt = (form: HTMLFormElement, event: Event): void => {
  clicked = null;
  if (!isOurs(form)) return;
  const fields = fieldsOf(form);
  const send = readForm(form, fields, (event as FormDataEvent).formData);
  const shown = fields.map(({ control }) => control).filter(isShown);
  const filled = fields.flatMap(({ control, isPrivate }) =>
    !isPrivate && isShown(control) && control.value ? control : [],
  );
  const isFocused = (control: Control) => control.matches(":focus");
  const focused = shown.find(isFocused);
  const isCleared = () => filled.some((control) => !isShown(control) || !control.value);
  const isSubmit = event.type === "submit";
  const startedAt = performance.now();
  let needsRequest = !isSubmit || shown.some((control) => control.matches(":invalid"));
  if (!waiting.has(form) && !plainTexts.has(form)) plainTexts.set(form, form.textContent);

  const judge = (occasion: Occasion): void => {
    if (waiting.get(form) !== judge) return;
    noteRequests(requests?.takeRecords() ?? []);
    const cleared = occasion !== "typing" && isCleared();
    const refused = !cleared && shown.some((control) => control.matches(MARKED_INVALID));
    const requested = requestTimes.some((at) => at >= startedAt && at < startedAt + REQUEST_MS);
    // New text may be an error message, or thanks.
    const inDoubt =
      needsRequest ||
      (occasion !== "leaving" && !cleared && form.textContent !== plainTexts.get(form));
    if ((isSubmit && !event.defaultPrevented) || (!refused && (requested || !inDoubt))) {
      waiting.delete(form);
      plainTexts.delete(form);
      send();
    } else if (occasion === "typing" || (occasion === "waited" && (refused || !form.isConnected))) {
      waiting.delete(form);
    } else if (occasion === "waited") {
      later(() => judge(occasion), VERDICT_MS);
    }
  };
  waiting.set(form, judge);
  later(() => {
    // Form libraries put the cursor in the first wrong field.
    needsRequest ||= !isCleared() && shown.some((each) => each !== focused && isFocused(each));
    if (!event.defaultPrevented && isSubmit) judge("leaving");
    // The browser's own validation stopped it.
    if (!event.defaultPrevented && event.type === "click" && waiting.get(form) === judge)
      waiting.delete(form);
    later(() => judge("waited"), VERDICT_MS);
  });
};

export const settleForms = (): void => waiting.forEach((judge) => judge("leaving"));

const onSubmit = (event: Event) => noteAttempt(event.target as HTMLFormElement, event);

/** Pages also gather a form's data to check or save it as the visitor types. */
const onFormData = (event: Event) => clicked === event.target && onSubmit(event);

const onClick = (event: Event): void => {
  const button = targetOf(event).closest<Control>("button,[type=button],[type=submit]");
  if (!button?.form) return;
  if (button.type === "submit") return noteAttempt(button.form, event);
  clicked = button.form;
  later(() => (clicked = null));
};

const onInput = (event: Event): void => {
  const control = targetOf(event) as Control;
  waiting.forEach((judge, form) => event.composedPath().includes(form) && judge("typing"));
  noteTyping(control);
};

const patched = new WeakSet<object>();

const watchRoot = (root: Root): void => {
  const view = (root as Document).defaultView;
  const target = view ?? root;
  watchPasswords(root);
  listen("submit", onSubmit, target);
  listen("formdata", onFormData, target);
  listen("click", onClick, target);
  listen("input", onInput, target);
  const prototype = view?.HTMLFormElement.prototype;
  if (!prototype || patched.has(prototype)) return;
  patched.add(prototype);
  const original = prototype.submit;
  // It fires no submit event. Advertising pixels post invisible forms with it.
  prototype.submit = function (this: HTMLFormElement) {
    clicked = null;
    attempt(() => this.offsetHeight && isOurs(this) && trackForm(this));
    original.call(this);
  };
};

export const watchForms = (): void => {
  watchRoots(watchRoot);
  requests = new PerformanceObserver((list) => noteRequests(list.getEntries()));
  requests.observe({ type: "resource" });
};
