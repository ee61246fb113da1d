// The search box of a long chart.
function showFound() {
  const wanted = document.getElementById("find")?.value.trim().toLowerCase() ?? "";
  for (const row of document.querySelectorAll("#rotation tbody tr")) {
    row.hidden = ![...row.cells].some(cell => cell.textContent.toLowerCase().includes(wanted));
  }
}
document.addEventListener("input", event => event.target.id === "find" && showFound(), true);
