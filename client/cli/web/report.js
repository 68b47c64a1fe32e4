/* global ScoreChart */

// Draws the report's chart, and ties the incidents to it.
(function() {
'use strict';

const {timed, points} = JSON.parse(document.getElementById('data').textContent);
const element = document.getElementById('chart');
if (points.every((point) => point[2] === null)) {
  element.replaceWith('There is nothing to draw yet.');
  return;
}

const chart = new ScoreChart(element, document.getElementById('legend'), timed);
chart.draw(points);
for (const card of document.querySelectorAll('article')) {
  card.querySelector('button').addEventListener(
      'click', () => chart.show(Number(card.dataset.start), Number(card.dataset.end)));
}
})();
