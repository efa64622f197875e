// Forms also live in open shadow roots and same-origin frames, whose events stay inside.

/** A document or a shadow root. */
type Root = Document & Pick<ShadowRoot, "host">;

export const elementsIn = (root?: Node | null): Element[] => [
  ...((root as Root)?.querySelectorAll("*") ?? []),
];

export const rootOf = (node: Node): Root => node.getRootNode() as Root;
