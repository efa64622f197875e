import type { Field } from "./fields";
import { currentUser } from "./identity";
import { record } from "./record";
import { words } from "./scrub";

const ADDRESS = /^[^\s@]+@[^\s@]+\.[a-z]{2,}$/i;
const MAX_ADDRESS_LENGTH = 254;

export type Answer = [field: Field, value: string];

/** The claim is an event and no more: it never becomes, or replaces, the signed-in user. */
export const identifyFrom = (answers: Answer[]): void => {
  const named = (candidates: Answer[], name: RegExp) =>
    candidates.find(([field, value]) => value && name.test(words(field.name)));
  const addresses = answers.filter(
    ([, value]) => value.length <= MAX_ADDRESS_LENGTH && ADDRESS.test(value.trim()),
  );
  const address =
    addresses.find(([field]) => field.type === "email") ?? named(addresses, /mail/) ?? addresses[0];
  if (!address || currentUser()) return;

  const firstName = named(answers, /^first$|\b(f|first|given|fore) ?name$/)?.[1];
  const lastName = named(answers, /^last$|\b(l|last|sur|family) ?name$/)?.[1];
  const name =
    named(answers, /^(full|your|customer|contact|display)? ?name$/)?.[1] ??
    (firstName && lastName && `${firstName} ${lastName}`);
  record("identify", { email: address[1].trim(), traits: { name, firstName, lastName } });
};
