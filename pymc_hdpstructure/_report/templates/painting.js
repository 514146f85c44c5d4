// Ancestry along the chromosomes: one sample's, and the cohort's.

// A sample's `cells` have, for each copy, the bins' likeliest populations, runners-up and percentages.
drawers.painting = (picture, width, { names, label, ploidy, row, left, right, empty, cells }) => {
  const { populations } = data.answers[0], nBins = row.length, bytes = cells[chosen];
  const band = names.length > 10 ? 3.6 : 9, pitch = Math.max(ploidy * (band + 0.4) + 2.5, 9);
  const up = { low: names.length, high: 0, bare: true, ticks: names.map((name, n) => [n + 0.5, shortened(name, 60)]) };
  const axes = frame(picture, width, names.length * pitch, { low: least(left), high: most(right), label }, up, 15);
  text(picture, axes.left, 7, shortened(data.names[chosen], 0.6 * width), { "font-weight": "bold", class: "title" });
  const outlines = populations.map(() => ""), topOf = (chromosome) => axes.y(chromosome + 0.5) - ploidy * (band + 0.4) / 2;
  for (let copy = 0; copy < ploidy; copy++) {
    const cell = (bin) => [0, 1, 2].map((plane) => bytes[(3 * copy + plane) * nBins + bin]);
    for (let first = 0, last = 0; first < nBins; first = ++last) {
      const [likeliest, runnerUp, certainty] = cell(first);
      while (row[last + 1] === row[first] && `${cell(last + 1)}` === `${cell(first)}`) last++;
      if (!certainty) continue;
      const top = topOf(row[first]) + copy * (band + 0.4), split = top + band * (1 - certainty / 100);
      for (const ends of withSites(empty, row[first], left[first], right[last])) {
        const [from, to] = ends.map((place) => brief(axes.x(place))), piece = (a, b) => `M${from} ${brief(a)}H${to}V${brief(b)}H${from}z`;
        outlines[likeliest] += piece(split, top + band);
        if (certainty < 100) outlines[runnerUp] += piece(top, split);
      }
    }
  }
  for (const [chromosome, from, to] of empty) line(picture, axes.x(from), axes.y(chromosome + 0.5), axes.x(to), axes.y(chromosome + 0.5), { stroke: FAINT });
  outlines.forEach((d, k) => {
    if (d) add(picture, "path", { d, fill: colourOf(populations[k]), class: "tract", "shape-rendering": "crispEdges" });
  });
  return legend(picture, entriesOf(populations), axes.left, axes.end, width - EDGE);
};

// The pieces of a stretch that lie outside the `empty` ones.
function withSites(empty, chromosome, left, right) {
  const inside = empty.filter(([row, from, to]) => row === chromosome && from < right && to > left);
  const starts = [left, ...inside.map((gap) => gap[2])], ends = [...inside.map((gap) => gap[1]), right];
  return starts.map((start, i) => [start, ends[i]]).filter(([start, end]) => start < end);
}

drawers.along_genome = (picture, width, { names, label, row, left, right, empty, shares }) => {
  const { populations } = data.answers[0], stacked = populations.length > 5;
  let end = left[0];
  const chromosomes = names.map((name, n) => {
    const [first, last] = [row.indexOf(n), row.lastIndexOf(n)], shift = end - left[first];
    return { name, first, last, shift, from: end, to: end = right[last] + shift };
  });
  const ticks = chromosomes.map(({ name, from, to }) => [(from + to) / 2, shortened(name, 40)]);
  const across = { low: left[0], high: end, ...(names.length > 1 ? { label: "Chromosome", ticks } : { label }) };
  const high = stacked ? 1000 : Math.min(1000, 1.15 * most(shares.map(most)));
  const axes = frame(picture, width, Math.min(100, 0.4 * width), across, { low: 0, high, label: "Share of the cohort", words: (value) => `${value / 10}%` });
  chromosomes.forEach(({ first, last, shift, from }, n) => {
    for (const [start, stop] of withSites(empty, n, left[first], right[last])) {
      const bins = row.map((_, bin) => bin).filter((bin) => row[bin] === n && right[bin] > start && left[bin] < stop);
      const edges = [start, ...bins.slice(1).map((bin) => left[bin]), stop].map((place) => brief(axes.x(place + shift)));
      if (stacked) stacks(picture, populations, bins.map((bin) => shares[bin]), edges, axes.top, axes.bottom - axes.top);
      else populations.forEach((population, k) => {
        const steps = bins.map((bin, i) => `${i ? "V" : `M${edges[0]} `}${brief(axes.y(shares[bin][k]))}H${edges[i + 1]}`);
        stroke(picture, steps.join(""), { stroke: colourOf(population), "stroke-width": 0.8 });
      });
    }
    if (n) line(picture, axes.x(from), axes.top, axes.x(from), axes.bottom, { stroke: stacked ? "#fff" : FAINT });
  });
  return legend(picture, entriesOf(populations), axes.left, axes.end, width - EDGE);
};
