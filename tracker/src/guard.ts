// Keeps the snippet's errors out of the page.
import { options } from "./options";

export const log = (...details: unknown[]): void => {
  if (options.debug) console.info("[collector]", ...details);
};

export const attempt = <Result>(action: () => Result): Result | undefined => {
  try {
    return action();
  } catch (error) {
    log(error);
  }
};

export const later = (action: () => void, delay?: number): number =>
  setTimeout(() => attempt(action), delay);

type Handler<Kind> = ((event: Kind) => void) & { guarded?: EventListener };

/**
 * Listens while capturing, where a page's `stopPropagation` cannot hide the event.
 * Adding a handler again changes nothing.
 */
export const listen = <Kind extends Event>(
  type: string,
  handler: Handler<Kind>,
  target: EventTarget = window,
): void => {
  handler.guarded ??= (event) => attempt(() => handler(event as Kind));
  target.addEventListener(type, handler.guarded, true);
};
