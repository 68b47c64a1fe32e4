// Draws the report's chart, and ties the incidents to it.
(function() {
'use strict';

const ALERT = '#c62f3b';
const {timed, points} = JSON.parse(document.getElementById('data').textContent);
const element = document.getElementById('chart');
const judged = points.filter((point) => point[2] !== null);
if (judged.length === 0) {
  element.replaceWith('There is nothing to draw yet.');
  return;
}

// One great spike would flatten everything else on a linear scale.
const logscale = judged.some(([, score, threshold]) => score > 10 * threshold);
const rows = points.map(([x, score, threshold, flagged]) => {
  const shown = logscale && score !== null ? Math.max(score, 0.1) : score;
  return [timed ? new Date(x) : x, shown, threshold, flagged ? shown : null];
});
const round = (value) => String(Number(value.toPrecision(3)));

const chart = new Dygraph(element, rows, {
  labels: [timed ? 'time' : 'row', 'score', 'threshold', 'flagged'],
  labelsDiv: 'legend',
  labelsUTC: true,
  legend: 'always',
  logscale,
  gridLineColor: '#e3e6ec',
  xRangePad: 6,
  yRangePad: 10,
  axes: {y: {valueFormatter: round, axisLabelFormatter: round}},
  series: {
    score: {color: '#1d5fb8'},
    threshold: {color: '#566173', strokePattern: Dygraph.DASHED_LINE},
    flagged: {color: ALERT, strokeWidth: 0, drawPoints: true, pointSize: 3},
  },
});

const step = (points[points.length - 1][0] - points[0][0]) / points.length;
for (const card of document.querySelectorAll('article')) {
  card.querySelector('button').addEventListener('click', () => {
    const [start, end] = [card.dataset.start, card.dataset.end].map(Number);
    const margin = Math.max(end - start, 40 * step);
    chart.updateOptions({dateWindow: [start - margin, end + margin]});
    element.scrollIntoView({behavior: 'smooth', block: 'center'});
  });
}
})();
