// apialize on Express, Sequelize and sqlite3.
import process from "node:process";
import * as apialize from "apialize";
import express from "express";
import { DataTypes, Sequelize } from "sequelize";

const { DOUBLE, INTEGER, STRING } = DataTypes;
const define = { timestamps: false, freezeTableName: true };
const db = new Sequelize({ dialect: "sqlite", storage: process.argv[2], logging: false, define });
await db.query("pragma synchronous = full");

// apialize needs each key to be called `id`.
const key = (field) => ({ field, type: INTEGER, primaryKey: true, autoIncrement: true });
const Artist = db.define("Artist", { id: key("ArtistId"), Name: STRING });
const Album = db.define("Album", { id: key("AlbumId"), Title: STRING, ArtistId: INTEGER });
const Track = db.define("Track", {
  id: key("TrackId"),
  Name: STRING,
  AlbumId: INTEGER,
  MediaTypeId: INTEGER,
  GenreId: INTEGER,
  Composer: STRING,
  Milliseconds: INTEGER,
  Bytes: INTEGER,
  UnitPrice: DOUBLE,
});
Album.belongsTo(Artist, { foreignKey: "ArtistId", as: "artist" });
Album.hasMany(Track, { foreignKey: "AlbumId", as: "tracks" });

const include = [{ model: Artist, as: "artist" }, { model: Track, as: "tracks", separate: true }];
const app = express().use(express.json());
app.use("/tracks", apialize.crud(Track));
app.use("/albums", apialize.list(Album, {}, { include }));
const server = app.listen(0, "127.0.0.1", () => console.log(`Listening on http://127.0.0.1:${server.address().port}`));
