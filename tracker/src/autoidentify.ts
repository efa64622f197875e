// Who a form says its visitor is. The collector judges other senders' forms by the same rules.
import { forOneself, forOthers, otherPeople } from "../../collector/ingest/scrub/rules.json";
import type { Identity } from "./collector";
import type { Field } from "./fields";
import { words } from "./scrub";

const ADDRESS = /^[^\s@]{1,64}@[^\s@]{1,189}\.[a-z]{2,}$/i;

export type Answer = [field: Field, value: string];

const says = (hints: string[], rule: string | RegExp) =>
  hints.some((hint) => words(hint).match(rule));

/** `purpose` is what the form and its button are called. */
export const visitorIn = (answers: Answer[], purpose: string[]): Identity | undefined => {
  const isOwn = ([{ hints, control }]: Answer) =>
    says(hints, forOneself) || /email/.test(control.autocomplete);
  const isOthers = (answer: Answer) =>
    says(answer[0].hints, otherPeople) || (says(answer[0].hints, forOthers) && !isOwn(answer));
  const isAddress = ([, value]: Answer) => ADDRESS.test(value.trim());
  // In an invitation that marks no address as the guest's, any unmarked field may be theirs.
  const invites =
    says(purpose, forOthers) &&
    !says(purpose, forOneself) &&
    !answers.filter(isAddress).some(isOthers);
  const own = answers.filter((answer) => !isOthers(answer) && (!invites || isOwn(answer)));

  const named = (name: RegExp, candidates = own) =>
    candidates.find(([{ hints }, value]) => value && says(hints, name))?.[1];
  const addresses = own.filter(isAddress);
  const email = addresses.find(isOwn)?.[1] ?? named(/mail/, addresses) ?? addresses[0]?.[1];
  const firstName = named(/^first$|\b(f|first|given|fore) ?name$/);
  const lastName = named(/^last$|\b(l|last|sur|family) ?name$/);
  const name =
    named(/^(full|your|sender|customer|contact|display)? ?name$/) ??
    (firstName && lastName && `${firstName} ${lastName}`);
  if (email) return { email: email.trim(), traits: { name, firstName, lastName } };
};
