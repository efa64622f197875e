// Forms also live in open shadow roots and same-origin frames, whose events stay inside.
import { attempt, listen } from "./guard";

export type Root = Document | ShadowRoot;

export const elementsIn = (root: Node): HTMLElement[] => [
  ...(root as Root).querySelectorAll<HTMLElement>("*"),
];

/** The shadow host or frame that holds an element. */
export const holderOf = (element: Element): Element | null | undefined =>
  (element.getRootNode() as ShadowRoot).host ?? element.ownerDocument.defaultView?.frameElement;

/** Inside shadow roots, where `event.target` is only their host. */
export const targetOf = (event: Event): HTMLElement => event.composedPath()[0] as HTMLElement;

/** Calls `watch` for each root, by the time the visitor is in it, and often again. */
export const watchRoots = (watch: (root: Root) => void): void => {
  const enter = (event: Event) => watch(targetOf(event).getRootNode() as Root);
  const search = (root: Root): void => {
    watch(root);
    // A window loses the focus when a frame gains it.
    const view = (root as Document).defaultView;
    if (view) {
      listen("blur", searchPage, view, false);
      listen("focusin", enter, view);
      listen("click", enter, view);
    }
    for (const element of elementsIn(root) as HTMLIFrameElement[]) {
      const frame = element.contentDocument;
      if (frame) listen("load", searchPage, element);
      const inner = frame ?? element.shadowRoot;
      if (inner) attempt(() => search(inner));
    }
  };
  const searchPage = () => search(document);
  searchPage();
};
