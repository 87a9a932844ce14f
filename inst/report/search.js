// Shows the rows that hold every word typed, whatever their case and accents.
(function () {
  const plain = (text) => text.normalize("NFD").replace(/[\u0300-\u036f]/g, "").toLowerCase();
  const rows = Array.from(document.querySelectorAll(".estimates tbody tr"));
  const texts = rows.map((row) => plain(Array.from(row.cells, (cell) => cell.textContent).join(" ")));
  const box = document.getElementById("search");
  box.addEventListener("input", function () {
    const words = plain(box.value).split(/\s+/);
    let shown = 0;
    rows.forEach(function (row, i) {
      row.hidden = !words.every((word) => texts[i].includes(word));
      if (!row.hidden) shown += 1;
    });
    document.getElementById("found").textContent =
      shown < rows.length ? shown + " of " + rows.length + " rows match." : "";
  });
})();
