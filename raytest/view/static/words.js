// Numbers and names as people read them.

export const NOTHING = "–";

export function length(metres) {
  if (metres == null) return NOTHING;
  const size = Math.abs(metres);
  if (size >= 1e4) return `${metres.toExponential(1)} m`;
  if (size >= 0.9995) return `${metres.toFixed(size < 100 ? 2 : 0)} m`;
  return size >= 0.00995 ? `${(metres * 100).toFixed(1)} cm` : `${(metres * 1000).toFixed(1)} mm`;
}

export const round = (number) => String(Number(number.toPrecision(4)));
export const percent = (share) => (share == null ? NOTHING : `${Math.round(share * 100)} %`);
export const count = (number, noun) => `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;
export const spaced = (name) => name.replaceAll("_", " ");
export const frequency = (hz) => (hz >= 1e9 ? `${round(hz / 1e9)} GHz` : `${round(hz / 1e6)} MHz`);

/** "good", "wrong" for an answer that was given as good and is too far off, or "failed". */
export const verdictOn = ({ status, outage }) => (status !== "ok" ? "failed" : outage ? "wrong" : "good");
export const statusWords = (answer) =>
  verdictOn(answer) === "wrong" ? "ok, but wrong" : spaced(answer.status);

export const CAUSE_WORDS = {
  absent: "no such path there",
  below_threshold: "not detected there",
  merged: "merged there",
  cut: "not selected there",
  spurious: "false, with no path",
};
