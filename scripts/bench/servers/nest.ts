type Row = Readonly<Record<string, unknown>>;

/** Gives albums, which come joined to their artist's name, their artist and their tracks. */
export function nest(albums: readonly Row[], tracks: readonly Row[]): Row[] {
  const byAlbum = Map.groupBy(tracks, (track) => track.AlbumId);
  return albums.map(({ AlbumId, Title, ArtistId, Name }) => (
    { AlbumId, Title, ArtistId, artist: { ArtistId, Name }, tracks: byAlbum.get(AlbumId) ?? [] }
  ));
}
