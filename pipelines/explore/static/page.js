// The server says which controls apply, and which views have something to download.
document.addEventListener("DOMContentLoaded", () => {
  Shiny.addCustomMessageHandler("kinds", (kinds) => {
    for (const [side, kind] of Object.entries(kinds)) document.getElementById(`basis_${side}`).dataset.kind = kind;
  });
  Shiny.addCustomMessageHandler("away", (views) => {
    for (const [view, ready] of Object.entries(views)) document.getElementById(`${view}_away`).hidden = !ready;
  });
  for (const shown of document.querySelectorAll(".shiny-input-container .input-group input[readonly]")) {
    shown.setAttribute("aria-label", "The chosen file");
    shown.tabIndex = -1;
  }
});
