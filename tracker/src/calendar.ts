// Bookings in Cal.com and Calendly embeds.
import { attempt, listen } from "./guard";
import { record } from "./record";

const CAL_ORIGIN = /^https:\/\/(app\.)?cal\.com$/;
const CAL_BOOKED = /^booking_?successful/i;

interface Booking {
  uid?: string;
  title?: string;
  startTime?: string;
  endTime?: string;
  isRecurring?: boolean;
}

/** Cal.com announces one booking in several ways. */
const announced = new Set<string | undefined>();
const subscribed = new Set<CalApi>();

const recordCalBooking = ({ uid, title, startTime, endTime, isRecurring }: Booking): void => {
  if (announced.has(uid ?? startTime)) return;
  announced.add(uid ?? startTime);
  record("calendar", {
    provider: "cal.com",
    eventType: title,
    startTime,
    endTime,
    duration: Math.round((Date.parse(endTime!) - Date.parse(startTime!)) / 60_000) || undefined,
    isRecurring,
    inviteeName: title?.match(/ between .+ and (.+)/)?.[1],
  });
};

/** The embed's own API also covers a self-hosted Cal.com, whose origin is not known here. */
const subscribeToCal = (): void => {
  const { Cal } = window;
  // Each namespace announces only its own bookings.
  for (const api of Cal ? [Cal, ...Object.values(Cal.ns ?? {})] : []) {
    if (subscribed.has(api)) continue;
    subscribed.add(api);
    api("on", {
      action: "bookingSuccessfulV2",
      callback: (event) => attempt(() => recordCalBooking(event.detail.data)),
    });
  }
};

export const watchCalendars = (): void => {
  listen<MessageEvent>("message", ({ origin, data }) => {
    if (origin === "https://calendly.com" && data?.event === "calendly.event_scheduled") {
      record("calendar", { provider: "calendly" });
    }
    if (CAL_ORIGIN.test(origin) && CAL_BOOKED.test(data?.type ?? data?.action)) {
      recordCalBooking(data.data?.booking ?? data.data ?? data.booking);
    }
    // An embed that loads late sends other messages long before a booking.
    subscribeToCal();
  });
  subscribeToCal();
};
