import { median, number } from "./figures.ts";
import type { Timing } from "./race.ts";

const [LABELS, PANEL, BAR, ROW, TOP] = [150, 136, 80, 22, 26];

// The background is the page's, so each colour has to show on both white and black.
const [GREY, BLUE] = ["#767d86", "#2f7de1"];

/** A panel of bars for each request, with a row for each contender. Each panel has a scale of its own. */
export function drawChart(timings: readonly Timing[]): string {
  const contenders = [...new Set(timings.map((timing) => timing.contender))];
  const requests = [...new Set(timings.map((timing) => timing.request))];
  const parts: string[] = [];
  const text = (x: number, y: number, words: string, more = "") =>
    parts.push(`<text x="${x}" y="${y}"${more}>${words}</text>`);

  for (const [row, { label, isRestmill }] of contenders.entries()) {
    const emphasis = isRestmill ? ` fill="${BLUE}" font-weight="bold"` : "";
    text(LABELS - 10, TOP + row * ROW + 12, label, ` text-anchor="end"${emphasis}`);
  }
  for (const [column, request] of requests.entries()) {
    const x = LABELS + column * PANEL;
    const panel = timings.filter((timing) => timing.request === request);
    const most = Math.max(...panel.map(({ rates }) => median(rates)));
    text(x, 14, `${request}, per second`, ' font-weight="bold"');
    for (const { contender, rates } of panel) {
      const y = TOP + contenders.indexOf(contender) * ROW;
      const width = Math.max(1, Math.round(median(rates) / most * BAR));
      const paint = contender.isRestmill ? `fill="${BLUE}"` : 'opacity="0.6"';
      parts.push(`<rect x="${x}" y="${y}" width="${width}" height="15" ${paint} />`);
      text(x + width + 4, y + 12, number(median(rates)));
    }
  }

  const [width, height] = [LABELS + requests.length * PANEL, TOP + contenders.length * ROW];
  const size = `width="${width}" height="${height}" viewBox="0 0 ${width} ${height}"`;
  const style = `font-family="Helvetica, Arial, sans-serif" font-size="12" fill="${GREY}"`;
  return `<svg xmlns="http://www.w3.org/2000/svg" ${size} ${style}>\n${parts.join("\n")}\n</svg>\n`;
}
