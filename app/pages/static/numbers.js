// Numbers for the screen.

const MOST_DIGITS = 10;

export function quantity(value, digits = 3) {
  const whole = Math.abs(value) >= 10 ** digits;
  return value.toLocaleString([], whole ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: digits });
}

function digitsToPart(values) {
  const distinct = (digits) => new Set(values.map((value) => quantity(value, digits))).size;
  let digits = 3;
  while (digits < MOST_DIGITS && distinct(digits) < new Set(values).size) digits++;
  return digits;
}

/** An estimate and its range, with digits enough to tell them apart, and from any `limits`. */
export function toldApart(values, limits = []) {
  const least = digitsToPart(values);
  return values.map((value) => quantity(value, Math.max(least, digitsToPart([value, ...limits]))));
}
