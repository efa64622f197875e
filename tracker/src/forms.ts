import { type Answer, identifyFrom } from "./autoidentify";
import { isEnabled } from "./consent";
import { flush } from "./delivery";
import { enteredValues, fieldsOf, isPrivate, watchPasswords } from "./fields";
import { listen } from "./guard";
import { options } from "./options";
import { maskInUrls } from "./page";
import { record } from "./record";
import { redactValue } from "./scrub";

const captureForm = (form: HTMLFormElement): void => {
  const answers: Answer[] = [];
  const formFields: Record<string, string> = Object.create(null);
  // Attributes, because a field named `id` or `method` hides the form's property.
  const fillsUrl = !/post/i.test(`${form.getAttribute("method")}`);
  for (const field of fieldsOf(form)) {
    const { name } = field;
    if (isPrivate(field)) {
      if (fillsUrl && name && isEnabled()) maskInUrls(name);
      continue;
    }
    for (const value of enteredValues(field).map(redactValue)) {
      if (value === undefined) continue;
      answers.push([field, value]);
      if (name) formFields[name] = formFields[name] ? `${formFields[name]}, ${value}` : value;
    }
  }
  if (!options.trackForms) return;
  if (options.autoIdentify) identifyFrom(answers);
  const formId = form.getAttribute("id") || form.getAttribute("name") || undefined;
  if (Object.keys(formFields).length) record("form", { formId, formFields });
  // The page is probably about to go, and not every browser sends requests after that.
  flush();
};

export const watchForms = (): void => {
  watchPasswords();
  listen("submit", (event) => captureForm(event.target as HTMLFormElement));
};
