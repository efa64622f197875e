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

/** Listens while capturing, where a page's `stopPropagation` cannot hide the event. */
export const listen = <Kind extends Event>(type: string, handler: (event: Kind) => void): void => {
  addEventListener(type, (event) => attempt(() => handler(event as Kind)), true);
};
