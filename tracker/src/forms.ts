// Turns a form into events.
import { type Answer, visitorIn } from "./autoidentify";
import { isEnabled } from "./consent";
import { flush } from "./delivery";
import { enteredValues, type Field, isIgnored } from "./fields";
import { currentUser } from "./identity";
import { options } from "./options";
import { maskInUrls } from "./page";
import { compose, submit } from "./record";
import { redactValue } from "./scrub";
import { stepsByForm, withEarlierSteps } from "./steps";

/** Reads the form as it is now, and gives the function that sends that. */
export const readForm = (form: Element, fields: Field[], data?: FormData): (() => void) => {
  const answers: Answer[] = [];
  const formFields: Record<string, string> = Object.create(null);
  // Attributes, because a field named `id` or `method` hides the form's property.
  const formId = form.getAttribute("id") || form.getAttribute("name") || undefined;
  const fillsUrl = !/post/i.test(`${form.getAttribute("method")}`);
  for (const field of isEnabled() ? withEarlierSteps(form, fields) : []) {
    const { key } = field;
    if (field.isPrivate || isIgnored(form)) {
      if (fillsUrl && key) maskInUrls(key);
      continue;
    }
    for (const value of enteredValues(field, form, data).map(redactValue)) {
      if (value === undefined) continue;
      answers.push([field, value]);
      if (key) formFields[key] = formFields[key] ? `${formFields[key]}, ${value}` : value;
    }
  }
  const button = form.querySelector("button:not([type=button])");
  // The claim is an event and no more: it never becomes, or replaces, the signed-in user.
  const visitor = visitorIn(answers, [formId ?? "", button?.textContent ?? ""]);
  const entries = options.trackForms
    ? [
        visitor && options.autoIdentify && !currentUser() && compose("identify", visitor),
        Object.keys(formFields).length && compose("form", { formId, formFields }),
      ]
    : [];
  return () => {
    stepsByForm.delete(form);
    entries.forEach((entry) => entry && submit(entry));
    // The page is probably about to go, and not every browser sends requests after that.
    flush();
  };
};
