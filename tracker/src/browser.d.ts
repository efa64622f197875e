// What browsers and other scripts provide beyond TypeScript's own declarations.

interface Navigator {
  globalPrivacyControl?: boolean;
  userAgentData?: {
    getHighEntropyValues(hints: string[]): Promise<{ platformVersion?: string }>;
  };
}

interface Document {
  prerendering?: boolean;
}

type CalApi = (
  command: "on",
  listener: { action: string; callback(event: CustomEvent): void },
) => void;

interface Window {
  outlit?: unknown;
  Cal?: CalApi & { ns?: Record<string, CalApi> };
}
