// Turns a form into events.
import { type Answer, ownAddress } from "./autoidentify";
import { isEnabled } from "./consent";
import { enteredValues, type Field } from "./fields";
import { currentUser } from "./identity";
import { options } from "./options";
import { maskInUrls } from "./page";
import { compose, submit } from "./record";
import { redactValue } from "./scrub";
import { typedFields, withEarlierSteps } from "./steps";

/** Reads the form as it is now, and gives the function that sends that. */
export const readForm = (form: Element, fields: Field[], data?: FormData): (() => void) => {
  const answers: Answer[] = [];
  const formFields: Record<string, string> = Object.create(null);
  // Attributes, because a field named `id` or `method` hides the form's property.
  const formId = form.getAttribute("id") || form.getAttribute("name") || undefined;
  const fillsUrl = !form.matches("[method=post]");
  for (const field of isEnabled() ? withEarlierSteps(form, fields) : []) {
    const [key] = field.hints;
    if (field.isPrivate) {
      if (fillsUrl && key) maskInUrls(key);
      continue;
    }
    for (const entered of enteredValues(field, form, data)) {
      const value = typeof entered === "string" ? redactValue(entered) : undefined;
      if (value === undefined) continue;
      answers.push([value, `${field.hints}`]);
      if (key) formFields[key] = formFields[key] ? `${formFields[key]}, ${value}` : value;
    }
  }
  const email = ownAddress(answers);
  const entries = options.trackForms
    ? [
        // The claim is an event and no more: it never becomes, or replaces, the signed-in user.
        email && options.autoIdentify && !currentUser() && compose("identify", { email }),
        Object.keys(formFields).length && compose("form", { formId, formFields }),
      ]
    : [];
  return () => {
    typedFields.delete(form);
    entries.forEach((entry) => entry && submit(entry));
  };
};
