const { workspace } = require("vscode");
const { LanguageClient } = require("vscode-languageclient/node");

let client;

exports.activate = () => {
  const server = { command: workspace.getConfiguration("cropdsl").get("path"), args: ["lsp"] };
  const dataFiles = "**/*.{crop,csv,xlsx,xls,ods,json,geojson,shp,dbf,gpkg,kml,kmz,gml,fgb,parquet,zip}";
  client = new LanguageClient("cropdsl", server, {
    documentSelector: [{ language: "crop" }],
    synchronize: { fileEvents: workspace.createFileSystemWatcher(dataFiles) },
  });
  return client.start();
};

exports.deactivate = () => client?.stop();
