let sequence = 0;
let lastTime = 0;

const hex = (value: number, length: number) => value.toString(16).padStart(length, "0");

/** A UUID v7. The counter keeps those of one millisecond in the order they were made. */
export const uuid = (): string => {
  const time = Date.now();
  sequence = time === lastTime ? (sequence + 1) % 4096 : 0;
  lastTime = time;
  const random = crypto.getRandomValues(new Uint8Array(8));
  random[0] = (random[0] & 0x3f) | 0x80;
  return random
    .reduce((text, byte) => text + hex(byte, 2), `${hex(time, 12)}7${hex(sequence, 3)}`)
    .replace(/(.{8})(.{4})(.{4})(.{4})/, "$1-$2-$3-$4-");
};

export const isUuid = (value: unknown): value is string => /^[\da-f-]{36}$/i.test(value as string);
