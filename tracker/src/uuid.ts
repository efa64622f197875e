let sequence = 0;
let lastTime = 0;

const hex = (value: number, length: number) => value.toString(16).padStart(length, "0");

/** A UUID v7. The counter keeps those of one millisecond in the order they were made. */
export const uuid = (): string => {
  const time = Date.now();
  sequence = time === lastTime ? sequence + 1 : 0;
  lastTime = time;
  return crypto
    .getRandomValues(new Uint8Array(15))
    .reduce((text, byte) => text + hex(byte % 16, 1), hex(time, 12) + hex(sequence % 4096, 3))
    .replace(/(.{8})(.{4})(.{3})(.{3})/, "$1-$2-7$3-8$4-");
};

export const isUuid = (value: unknown): value is string => /^[\da-f-]{36}$/i.test(value as string);
