// Shows the map that the daemon draws, where the network's file has coordinates.

import { byId, setText } from "./dom.js";

export function showMap(map) {
  byId("map").hidden = !map;
  if (!map) return;
  const image = byId("map").querySelector("img");
  if (image.getAttribute("src") !== map.address) image.setAttribute("src", map.address);
  setText(byId("map").querySelector("figcaption"), map.caption);
}
