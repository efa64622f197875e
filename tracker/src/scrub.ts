// The collector's own rules, applied before anything leaves the page.
import {
  card,
  cardRun,
  formNames,
  iban,
  ibanRun,
  mask,
  maxValueLength,
  nationalIds,
  secretNames,
  secretValues,
  word,
} from "../../collector/ingest/scrub/rules.json";
import { options } from "./options";

const LONGEST_NUMBER = 34;

const everywhere = (rule: string) => RegExp(rule, "g");

/** `user[passWord2]` becomes `user pass word 2`, and `Contraseña` loses its tilde. */
export const words = (name: string): string =>
  (
    name
      .replace(/[\xc0-\u1eff]/g, (letter) => letter.normalize("NFD")[0])
      .match(everywhere(word)) ?? []
  )
    .join(" ")
    .toLowerCase();

export const isSecretName = (name: string): boolean =>
  [name, name.toLowerCase()]
    .map(words)
    .some(
      (spelling) =>
        spelling.match(`(${secretNames}|${formNames})(?!\\w)`) ||
        options.formFieldDenylist
          .map(words)
          .some((extra) => extra && ` ${spelling} `.match(` ${extra.replace(/ /g, " ?")} `)),
    );

const isCard = (number: string): unknown => {
  const addDigit = (sum: number, digit: string, place: number) =>
    sum + (place % 2 ? +digit * 2 - (+digit > 4 ? 9 : 0) : +digit);
  return (
    number.match(card) && [...number.replace("+", "")].reverse().reduce(addDigit, 0) % 10 === 0
  );
};

const isIban = (number: string): unknown => {
  const addSymbol = (rest: number, symbol: string) => +`${rest}${parseInt(symbol, 36)}` % 97;
  return (
    number.match(iban) && [...(number.slice(4) + number.slice(0, 4))].reduce(addSymbol, 0) === 1
  );
};

/** Masks a run in which adjacent groups spell a secret: a code may follow a card. */
const maskIf = (isSecret: (number: string) => unknown): ((run: string) => string) => {
  return (run) => {
    let numbers: string[] = [];
    for (const group of run.split(/[^+\w]+/)) {
      numbers = [...numbers, ""]
        .map((number) => number + group)
        .filter((number) => number.length <= LONGEST_NUMBER);
      if (numbers.some(isSecret)) return mask;
    }
    return run;
  };
};

/** What may be sent of a typed value; nothing if it is all secret. */
export const redactValue = (value: string): string | undefined => {
  const redacted = value
    .replace(everywhere(secretValues), mask)
    .replace(everywhere(ibanRun), maskIf(isIban))
    .replace(everywhere(cardRun), maskIf(isCard))
    .replace(everywhere(nationalIds), mask);
  if (redacted !== mask) return redacted.slice(0, maxValueLength);
};

/** Masks what a form sent by GET may have put in a URL. The collector's rules go further. */
export const redactUrl = (url: string, privateNames: string[]): string => {
  return url.replace(/([?&#][^?&#=]+=)[^?&#][^&#]*/g, (parameter, start: string) => {
    const [[name]] = new URLSearchParams(start.slice(1));
    return isSecretName(name) || privateNames.includes(name) ? start + mask : parameter;
  });
};
