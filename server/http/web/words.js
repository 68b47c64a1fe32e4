/* global make, timeText, columnName */
/* exported replaceIfChanged, counted, pValueText, whenText, ageText, badge, kindText, problemText */

/** Leaves alone the children that would not change, and any selection in them. */
function replaceIfChanged(parent, children) {
  children.forEach((child, i) => {
    const old = parent.children[i];
    if (!old) parent.append(child);
    else if (!old.isEqualNode(child)) old.replaceWith(child);
  });
  while (parent.children.length > children.length) parent.lastChild.remove();
}

function counted(number, noun) {
  return `${number.toLocaleString('en')} ${noun}${number === 1 ? '' : 's'}`;
}

function pValueText(p) {
  return p < 1e-9 ? '< 1e-9' : String(Number(p.toPrecision(p < 0.01 ? 1 : 2)));
}

function whenText(moment) {
  if (moment.unix_nanos === null) return `row ${moment.row.toLocaleString('en')}`;
  return timeText(moment.unix_nanos);
}

function ageText(unixNanos, now) {
  if (!unixNanos) return '';
  const seconds = Math.max(0, now - unixNanos / 1e9);
  const [size, unit] = [[86400, 'd'], [3600, 'h'], [60, 'min']]
      .find(([length]) => seconds >= 2 * length) || [1, 's'];
  return `${Math.round(seconds / size)} ${unit} ago`;
}

function badge(stream) {
  const [style, words] = {
    'not-loaded': ['broken', 'Not loaded'],
    'fenced': ['idle', 'Fenced'],
    'two-pass-only': ['idle', 'Two-pass only'],
    'silent': ['idle', 'Silent'],
    'warming-up': ['idle', 'Warming up'],
    'incident': ['incident', 'Incident'],
    'normal': ['normal', 'Normal'],
  }[stream.state];
  return make(`span.badge.${style}`, words);
}

function kindText(column) {
  return {
    'far-out': 'is far from its usual level',
    'sudden-change': 'has changed suddenly',
    'broken-relation': 'is out of step with the other columns',
    'shift': 'has shifted a little and stayed there',
    'off-season': 'is unusual for the time of day or week',
    'stuck': 'is stuck at one value',
    'missed-job': 'has missed its daily job',
  }[column.kind] || 'is abnormal';
}

function problemText(incident) {
  const [worst] = incident.peak_score.top_columns;
  const first = (incident.start_score?.top_columns ?? []).map(columnName);
  const atPeak = incident.peak_score.top_columns.map(columnName);
  const later = incident.later_columns.map(columnName).filter((name) => !atPeak.includes(name));
  const share = incident.peak_score.top_columns.reduce((sum, column) => sum + column.share, 0);
  const ending = {
    recovered: 'recovered',
    accepted: 'accepted as the new normal',
    silent: 'ended when its values stopped',
    quietened: 'ended by a change of settings',
  }[incident.ending];
  return [`${columnName(worst)} ${kindText(worst)}`,
    atPeak.length >= 5 && share < 0.5 && 'the blame is spread over many columns',
    first.length > 0 && !first.includes(columnName(worst)) && `${first[0]} moved first`,
    later.length > 0 && `later also ${later[0]}${later.length > 1 ? ` and ${later.length - 1} more` : ''}`, ending]
      .filter(Boolean).join('; ');
}
