// The address that a form gives for its visitor. The collector checks the choice against the
// form's field names, in more languages, and adds the visitor's name.
import { otherPeople } from "../../collector/ingest/scrub/rules.json";
import { words } from "./scrub";

/** A value, and what its field is called. */
export type Answer = [value: string, hints: string];

export const ownAddress = (answers: Answer[]): string | undefined => {
  const own = answers.filter(
    ([value, hints]) =>
      /^\s*[^\s@]{1,64}@[^\s@]{1,189}\.[a-z]{2,}\s*$/i.test(value) &&
      !words(hints).match(otherPeople),
  );
  return (own.find(([, hints]) => /mail/i.test(hints)) ?? own[0])?.[0];
};
