// The band's place in its setlist, and the controls that turn the pages.

const LEADS = { chart: "Chart leads", ear: "Ear leads", hand: "You lead" };

function showChart() {
  const { chart, songs } = picture;
  byId("chart").className = chart?.state ?? "";
  document.body.classList.toggle("charted", Boolean(chart));
  if (!chart) return;
  if (!byId("next")) makeChartControls();
  byId("chart").classList.toggle("turning", Boolean(chart.turn));
  writeParts("place", chart.place);
  write("countdown", chart.turn || chart.countdown);
  write("lead", chart.state === "waiting" && !picture.beat ? "" : LEADS[chart.lead]);
  byId("lead").className = chart.lead;
  byId("last-song").disabled = chart.song <= 1;
  byId("next-song").disabled = chart.song === songs.length;
  byId("next").disabled = !chart.can_turn;
  showSongs();
  showStrip();
}

// The show counts a press from the song that was last picked, which the page may not know yet.
function makeChartControls() {
  const [last, onward, next] = [
    ["last-song", "\u2039 Song", "last_song"],
    ["next-song", "Song \u203a", "next_song"],
    ["next", "Next section", "next"],
  ].map(([id, text, name]) => {
    const button = Object.assign(make("button", text), { id });
    wire(button, () => sendInTurn({ button: name }));
    return button;
  });
  const songs = Object.assign(make("select"), { id: "songs", ariaLabel: "Pick a song" });
  songs.onchange = () => {
    sendInTurn({ control: "song", value: songs.selectedIndex + 1 });
    songs.blur();
  };
  byId("chart").append(last, songs, onward, next);
}

// The list is left alone while it may be open under a finger.
function showSongs() {
  const select = byId("songs");
  if (select.shown !== picture.songs) {
    select.shown = picture.songs;
    select.replaceChildren(...picture.songs.map((name) => make("option", name)));
  }
  if (document.activeElement !== select || select.selectedIndex < 0) select.selectedIndex = picture.chart.song - 1;
}

// A long section is wider, but not so much that a short one is lost.
function showStrip() {
  const { strip, chart } = picture;
  const parent = byId("strip");
  if (parent.shown !== strip) {
    parent.shown = strip;
    parent.style.setProperty("--sections", strip.length);
    parent.replaceChildren(...strip.map(({ name, bars, is_open }) => {
      const cell = make("li", name);
      cell.style.flexGrow = Math.sqrt(is_open ? Math.max(bars, 4) : bars);
      return cell;
    }));
  }
  [...parent.children].forEach((cell, index) => {
    const isNow = index + 1 === chart.section;
    cell.className = isNow ? "now" : index + 1 < chart.section ? "past" : "";
    if (isNow) cell.style.setProperty("--share", percent(chart.bar / strip[index].bars));
  });
}
