// The fields of a form's earlier steps, which have left the page. Kept unread until it is sent.
import { type Control, describe, type Field } from "./fields";

type Steps = [earlier: Field[], current: Map<Control, Field>];

export const stepsByForm = new WeakMap<Element, Steps>();

/** A step is over when all that was typed in it is gone. A single row that goes was withdrawn. */
const stepsOf = (form: Element): Steps => {
  const [earlier, current] = stepsByForm.get(form) ?? [[], new Map<Control, Field>()];
  const typedIn = [...current.values()];
  const steps: Steps = typedIn.some(({ control }) => control.isConnected)
    ? [earlier, current]
    : [[...typedIn, ...earlier], new Map()];
  stepsByForm.set(form, steps);
  return steps;
};

export const noteTyping = (control: Control): void => {
  // Described now, while it has its label and its ancestors.
  const field = describe(control);
  if (control.form) stepsOf(control.form)[1].set(control, field);
};

/** Of a step that was shown twice, the later fields count. */
export const withEarlierSteps = (form: Element, fields: Field[]): Field[] =>
  stepsOf(form)[0].reduce(
    (all, field) => (all.some(({ key }) => key === field.key) ? all : [field, ...all]),
    fields,
  );
