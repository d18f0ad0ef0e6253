import * as v from "valibot";
import { belongsTo, decimal, hasMany, model, primary, serial } from "restmill";

const key = v.pipe(serial(), primary());
const integer = v.pipe(v.number(), v.integer());
const text = (length: number) => v.pipe(v.string(), v.maxLength(length));

export const trackFields = {
  TrackId: key,
  Name: text(200),
  AlbumId: v.nullable(integer),
  MediaTypeId: integer,
  GenreId: v.nullable(integer),
  Composer: v.nullable(text(220)),
  Milliseconds: integer,
  Bytes: v.nullable(integer),
  UnitPrice: decimal(10, 2),
};

export const Artist = model("Artist", { ArtistId: key, Name: v.nullable(text(120)) }, {
  relations: { albums: hasMany("Album", "ArtistId") },
});

export const Album = model("Album", { AlbumId: key, Title: text(160), ArtistId: integer }, {
  relations: { artist: belongsTo("Artist", "ArtistId"), tracks: hasMany("Track", "AlbumId") },
});

export const Track = model("Track", trackFields, { relations: { album: belongsTo("Album", "AlbumId") }, bulk: true });
