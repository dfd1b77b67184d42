// Drawing one signal of a scope, as a logic analyser does.

/** Draws the clocks that the scale `x` spans, between `top` and `bottom`. */
function drawTrace(pen, scope, name, x, top, bottom, colour, to = x.to) {
  const isBus = scope.traces.get(name)?.bits > 1;
  const outline = [];
  // Changes that are too close to tell apart are drawn as one block.
  let block;
  const endBlock = () => block && pen.box(block[0], top, block[1], bottom, colour);
  for (const [from, end, value] of scope.stretches(name, x.from, to)) {
    const [left, right] = [x(from), x(end)];
    if ((right - left < (isBus ? 4 : 0.7) && (isBus || value)) || (block && right - left < 1.5)) {
      block = [block?.[0] ?? left, right];
      outline.push(null);
      continue;
    }
    endBlock();
    block = null;
    if (!isBus) {
      outline.push([left, value ? top : bottom], [right, value ? top : bottom]);
      continue;
    }
    const middle = (top + bottom) / 2;
    for (const y of [top, bottom])
      outline.push(null, [left, middle], [left + 2, y], [right - 2, y], [right, middle]);
    if (right - left > 7 * `${value}`.length + 6)
      pen.text(`${value}`, (left + right) / 2, middle + 0.5, { colour: "ink" });
  }
  endBlock();
  pen.stroke(outline, colour, 1);
}

/** Says so, and returns true, if the line runs too fast for the scope to follow every clock. */
function drawTooFast(plot, pen, scope) {
  const text = `Pause, or slow to ${WATCHED_RATE}×, to see every clock`;
  if (!scope) pen.text(text, plot.width / 2, plot.height / 2, { size: 13 });
  return !scope;
}
