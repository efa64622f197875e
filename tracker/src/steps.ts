// The fields of a form's earlier steps, which have left the page. Kept unread until it is sent.
import { type Control, describe, type Field } from "./fields";

/** In the order of typing, by their hints, so that a step that is shown again replaces itself. */
export const typedFields = new WeakMap<Element, Record<string, Field>>();

export const noteTyping = (control: Control): void => {
  // Described now, while it has its label and its ancestors.
  const field = describe(control);
  const { form } = control;
  if (form) typedFields.set(form, { ...typedFields.get(form), [`${field.hints}`]: field });
};

export const withEarlierSteps = (form: Element, fields: Field[]): Field[] => {
  // What has gone while something typed before it stays is no step, but a row that was withdrawn.
  let isEarlier = true;
  const earlier = Object.values(typedFields.get(form) ?? {}).filter(
    (field) =>
      (isEarlier &&= !field.control.isConnected) &&
      !fields.some(({ control, hints }) => control.offsetHeight && `${hints}` === `${field.hints}`),
  );
  return [...earlier, ...fields];
};
