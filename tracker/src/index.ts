// Installs `window.collector` and `window.outlit`, and starts once the page is really shown.
import type { Collector } from "./collector";
import { isEnabled } from "./consent";
import { attempt, listen } from "./guard";
import { visitorId } from "./identity";
import { start } from "./start";
import { commands } from "./commands";

type Call = [name: string, parameters: unknown[]];
type Command = (...parameters: unknown[]) => unknown;
/** A stub, or a script that has loaded before this one. */
type Predecessor = { _q?: Call[]; _loaded?: boolean } | undefined;

const waiting: Call[] = [];
let started = false;

const run = (call: Call): unknown => {
  if (!started) return (async () => void waiting.push(call))();
  return attempt(() =>
    (commands as Record<string, unknown> as Record<string, Command>)[call[0]](...(call[1] ?? [])),
  );
};

const startIfShown = (): void => {
  if (started || document.prerendering || document.readyState === "loading") return;
  started = true;
  start();
  waiting.forEach(run);
};

const createApi = (): Collector => {
  const api: Record<string, any> = {
    _loaded: true,
    _q: { push: run },
    isTrackingEnabled: isEnabled,
    getVisitorId: () => (isEnabled() ? visitorId() : null),
  };
  for (const name in commands) {
    const [group, method] = name.split(".");
    (method ? (api[group] ??= {}) : api)[method ?? name] = (...parameters: unknown[]) =>
      run([name, parameters]);
  }
  return api as Collector;
};

attempt(() => {
  if ((window.collector as Predecessor)?._loaded) return;
  const api = createApi();
  for (const name of ["collector", "outlit"] as const) {
    const predecessor = window[name] as Predecessor;
    // Outlit's own script may run beside this one during a move.
    if (predecessor?._loaded) continue;
    window[name] = api;
    if (!predecessor?._q) continue;
    waiting.push(...predecessor._q);
    // For code that kept one of the stub's methods, which use this queue or the global's.
    predecessor._q.push = run as () => number;
  }
  listen("readystatechange", startIfShown);
  listen("prerenderingchange", startIfShown);
  startIfShown();
});
