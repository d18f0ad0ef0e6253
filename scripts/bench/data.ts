// Artists, albums and tracks in the shape and size of the Chinook sample database, made from a seed.

export type Artist = { ArtistId: number; Name: string };
export type Album = { AlbumId: number; Title: string; ArtistId: number };
export type Track = {
  TrackId: number;
  Name: string;
  AlbumId: number;
  MediaTypeId: number;
  GenreId: number;
  Composer: string | null;
  Milliseconds: number;
  Bytes: number;
  UnitPrice: number;
};

/** The rows of each table, in key order, with keys that count from 1. */
export interface Data {
  readonly Artist: readonly Artist[];
  readonly Album: readonly Album[];
  readonly Track: readonly Track[];
}

const SEED = 1;
const [ARTISTS, ALBUMS, TRACKS] = [275, 347, 3503];
const SYLLABLES = "ba be cor da del é fa gi har jo ka lo lu mi mon na ño or pe ra ri sa so ta tin ve wa".split(" ");

/** Makes `scale` times Chinook's rows. Tracks 1, 4, 7 and so on are of genre 1, and no two tracks have one name. */
export function generate(scale = 1): Data {
  let state = SEED;
  function between(least: number, most: number): number {
    state = state * 48_271 % 2_147_483_647;
    return least + state % (most - least + 1);
  }
  function word(): string {
    const text = Array.from({ length: between(2, 3) }, () => SYLLABLES[between(0, SYLLABLES.length - 1)]).join("");
    return text[0].toUpperCase() + text.slice(1);
  }
  const words = (least: number, most: number) => Array.from({ length: between(least, most) }, word).join(" ");
  const table = <T>(rows: number, make: (id: number) => T) =>
    Array.from({ length: rows * scale }, (_, i) => make(i + 1));

  const names = new Set<string>();
  while (names.size < TRACKS * scale) names.add(words(1, 4));
  const trackNames = [...names];

  return {
    Artist: table(ARTISTS, (id) => ({ ArtistId: id, Name: words(2, 4) })),
    Album: table(ALBUMS, (id) => ({ AlbumId: id, Title: words(2, 5), ArtistId: between(1, ARTISTS * scale) })),
    Track: table(TRACKS, (id) => ({
      TrackId: id,
      Name: trackNames[id - 1],
      AlbumId: Math.ceil(id * ALBUMS / TRACKS),
      MediaTypeId: between(1, 5),
      GenreId: id % 3 === 1 ? 1 : between(2, 25),
      Composer: between(1, 100) <= 72 ? words(2, 6) : null,
      Milliseconds: between(100_000, 600_000),
      Bytes: between(2_000_000, 20_000_000),
      UnitPrice: between(1, 100) <= 94 ? 0.99 : 1.99,
    })),
  };
}
