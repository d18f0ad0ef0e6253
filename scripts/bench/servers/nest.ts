type Row = Readonly<Record<string, unknown>>;

/** Gives albums, which come joined to their artist's name, their artist and their tracks. */
export function nest(albums: readonly Row[], tracks: readonly Row[]): Row[] {
  const byAlbum = Map.groupBy(tracks, (track) => track.AlbumId);
  return albums.map(({ AlbumId, Title, ArtistId, Name }) => (
    { AlbumId, Title, ArtistId, artist: { ArtistId, Name }, tracks: byAlbum.get(AlbumId) ?? [] }
  ));
}

/** An album with its number of tracks where restmill has it. */
export function withCount({ AlbumId, Title, ArtistId, tracks }: Record<string, unknown>) {
  return { AlbumId, Title, ArtistId, _count: { tracks } };
}
