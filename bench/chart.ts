export interface RaceResult {
  title: string;
  times: { name: string; seconds: number; ours: boolean }[];
}

const PANEL_WIDTH = 390;
const LABEL_WIDTH = 125;
const BAR_WIDTH = 200;
const ROW = 17;
const COLUMNS = 2;

/** An SVG with a panel of bars for each row of the race, fastest first. */
export function drawChart(results: RaceResult[]): string {
  const panelHeight = ROW * (Math.max(0, ...results.map(({ times }) => times.length)) + 2);
  const panels = results.map(({ title, times }, index) => {
    const slowest = Math.max(...times.map(({ seconds }) => seconds));
    const bars = times
      .toSorted((a, b) => a.seconds - b.seconds)
      .map(({ name, seconds, ours }, row) => {
        const y = ROW * (row + 1);
        const width = Math.max(1, Math.round((BAR_WIDTH * seconds) / slowest));
        return [
          `<text x="${LABEL_WIDTH - 6}" y="${y}" text-anchor="end">${name}</text>`,
          `<rect x="${LABEL_WIDTH}" y="${y - 11}" width="${width}" height="13" fill="${ours ? '#1f6feb' : '#afb8c1'}"/>`,
          `<text x="${LABEL_WIDTH + width + 5}" y="${y}">${seconds.toFixed(2)} s</text>`,
        ].join('');
      });
    const place = `${10 + PANEL_WIDTH * (index % COLUMNS)},${24 + panelHeight * Math.floor(index / COLUMNS)}`;
    return [`<g transform="translate(${place})"><text font-weight="bold">${title}</text>`, ...bars, '</g>'].join('\n');
  });
  const size = `width="${PANEL_WIDTH * COLUMNS + 10}" height="${panelHeight * Math.ceil(results.length / COLUMNS) + 10}"`;
  const head = `<svg xmlns="http://www.w3.org/2000/svg" ${size} font-family="sans-serif" font-size="12">`;
  return [head, '<rect width="100%" height="100%" fill="#fff"/>', ...panels, '</svg>', ''].join('\n');
}
