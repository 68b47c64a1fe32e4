#include "server/store/tables.h"

#include <set>
#include <utility>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "client/common/status_macros.h"
#include "server/store/checksum.h"

namespace sketchd::server {
namespace {

constexpr int64_t kApplicationId = 0x736B6364;  // "skcd"

constexpr char kCacheSize[] = "cache_size = -16384";  // In KiB.

constexpr char kSchema[] = R"sql(
  CREATE TABLE progress (commits INTEGER);
  INSERT INTO progress VALUES (0);
  CREATE TABLE fences (key BLOB PRIMARY KEY, fenced INTEGER);
  CREATE TABLE streams (id INTEGER PRIMARY KEY, name BLOB, checksum INTEGER);
  CREATE TABLE parts (stream INTEGER, part INTEGER, pieces INTEGER,
                      PRIMARY KEY (stream, part)) WITHOUT ROWID;
  CREATE TABLE pieces (stream INTEGER, part INTEGER, number INTEGER,
                       checksum INTEGER, data BLOB,
                       PRIMARY KEY (stream, part, number)))sql";

// Covers where the bytes belong, as well as what they are.
int64_t Checksum(const std::string& place, std::string_view bytes) {
  return ContinueChecksum(ContinueChecksum(0, place), bytes);
}

std::string Place(int64_t stream, int64_t part, int64_t number) {
  return absl::StrCat(stream, "/", part, "/", number, "/");
}

std::string NameOfPart(int64_t part) {
  if (part == kLogPart) return "its log";
  return part == kCheckpointPart ? "its checkpoint"
                                 : absl::StrCat("its model ", part);
}

StoredStream Nameless(int64_t id) {
  return {id, absl::StrCat("damaged-", absl::Hex(id)),
          /*nameless=*/true};
}

absl::Status IgnoringDamage(const absl::Status& status) {
  return absl::IsDataLoss(status) ? absl::OkStatus() : status;
}

}  // namespace

absl::StatusOr<std::unique_ptr<Tables>> Tables::Open(
    const std::filesystem::path& path) {
  ASSIGN_OR_RETURN(auto database, Database::Open(path));
  std::unique_ptr<Tables> tables(new Tables(std::move(database)));
  RETURN_IF_ERROR(tables->ReadHeader());
  for (const char* setting :
       {"synchronous = FULL", "secure_delete = OFF", "cell_size_check = ON",
        "temp_store = MEMORY", kCacheSize, "wal_autocheckpoint = 8192",
        "journal_size_limit = 167772160"}) {
    RETURN_IF_ERROR(tables->database_->Run(absl::StrCat("PRAGMA ", setting)));
  }
  return tables;
}

absl::Status Tables::ReadHeader() {
  ASSIGN_OR_RETURN(const int64_t id,
                   database_->QueryInteger("PRAGMA application_id"));
  ASSIGN_OR_RETURN(const int64_t version,
                   database_->QueryInteger("PRAGMA user_version"));
  if (id == kApplicationId && version > kFormatVersion) {
    return absl::FailedPreconditionError(absl::StrCat(
        "it has format version ", version, ", and this server reads up to ",
        kFormatVersion, "; upgrade the server"));
  }
  ASSIGN_OR_RETURN(
      const int64_t tables,
      database_->QueryInteger("SELECT count(*) FROM sqlite_schema"));
  if (id == 0 && version == 0 && tables == 0) return absl::OkStatus();
  if (id != kApplicationId || version < 1)
    return absl::DataLossError("it does not begin as a sketchd database does");
  older_format_ = version < kFormatVersion;
  ASSIGN_OR_RETURN(commits_,
                   database_->QueryInteger("SELECT commits FROM progress"));
  return commits_ > 0 ? absl::OkStatus()
                      : absl::DataLossError("its count of commits is gone");
}

absl::Status Tables::SetUp() {
  // SQLite has turned the cache's size into a count of its default pages.
  for (const char* setting :
       {"page_size = 16384", kCacheSize, "auto_vacuum = INCREMENTAL",
        "journal_mode = WAL"})
    RETURN_IF_ERROR(database_->Run(absl::StrCat("PRAGMA ", setting)));
  return Commit([this] {
    RETURN_IF_ERROR(database_->Run(
        absl::StrCat("PRAGMA application_id = ", kApplicationId)));
    RETURN_IF_ERROR(
        database_->Run(absl::StrCat("PRAGMA user_version = ", kFormatVersion)));
    for (const absl::string_view sql : absl::StrSplit(kSchema, ';'))
      RETURN_IF_ERROR(database_->Run(std::string(sql)));
    return absl::OkStatus();
  });
}

absl::Status Tables::CheckStructure() {
  RETURN_IF_ERROR(database_->Query(
      "PRAGMA integrity_check(1)", {}, [](const Database::Row& row) {
        return row.Bytes(0) == "ok"
                   ? absl::OkStatus()
                   : absl::DataLossError(std::string(row.Bytes(0)));
      }));
  ASSIGN_OR_RETURN(const std::vector<StoredStream> streams, List());
  for (const StoredStream& stream : streams) {
    if (stream.nameless)
      return absl::DataLossError("a stream has lost its name, and is now " +
                                 stream.name);
  }
  return absl::OkStatus();
}

absl::Status Tables::Salvage(Tables& damaged) {
  ASSIGN_OR_RETURN(const std::vector<StoredStream> streams, damaged.List());
  commits_ = damaged.commits_;
  for (const StoredStream& stream : streams) {
    RETURN_IF_ERROR(Commit([&] {
      RETURN_IF_ERROR(AddStream(stream.id, stream.name));
      return IgnoringDamage(SalvageStream(damaged, stream.id));
    }));
  }
  ASSIGN_OR_RETURN(const auto fences, damaged.ReadFences());
  const auto types = damaged.ReadMetricTypes();
  RETURN_IF_ERROR(IgnoringDamage(types.status()));
  return Commit([&] {
    if (types.ok() && !types->empty()) RETURN_IF_ERROR(SetMetricTypes(*types));
    return SetFences(fences);
  });
}

// Each part is copied whole or is left short of its count, so what is lost
// shows when the stream is loaded.
absl::Status Tables::SalvageStream(Tables& damaged, int64_t stream) {
  return damaged.database_->Query(
      "SELECT part, pieces FROM parts WHERE stream = ?", {stream},
      [&](const Database::Row& row) {
        const int64_t part = row.Integer(0);
        ASSIGN_OR_RETURN(const int64_t pieces,
                         damaged.CountPieces(stream, part));
        absl::Status copied;
        for (int64_t number = 0; number < pieces && copied.ok(); ++number) {
          const auto bytes = damaged.ReadPiece(stream, part, number);
          copied = bytes.ok() ? AddPiece(stream, part, number, *bytes)
                              : bytes.status();
        }
        RETURN_IF_ERROR(database_->Run("REPLACE INTO parts VALUES (?, ?, ?)",
                                       {stream, part, pieces}));
        return copied;
      });
}

absl::StatusOr<std::vector<StoredStream>> Tables::List() {
  std::vector<StoredStream> streams;
  std::set<int64_t> seen;
  RETURN_IF_ERROR(database_->Query(
      "SELECT id, name, checksum FROM streams", {},
      [&](const Database::Row& row) {
        const int64_t id = row.Integer(0);
        const bool intact =
            row.Integer(2) == Checksum(Place(id, 0, 0), row.Bytes(1));
        if (seen.insert(id).second)
          streams.push_back(intact ? StoredStream{id, std::string(row.Bytes(1))}
                                   : Nameless(id));
        return absl::OkStatus();
      }));
  RETURN_IF_ERROR(IgnoringDamage(database_->Query(
      "SELECT stream FROM parts", {}, [&](const Database::Row& row) {
        if (seen.insert(row.Integer(0)).second)
          streams.push_back(Nameless(row.Integer(0)));
        return absl::OkStatus();
      })));
  return streams;
}

absl::StatusOr<int64_t> Tables::CountPieces(int64_t stream, int64_t part) {
  // One more than the count, so that 0 can stand for any disagreement.
  ASSIGN_OR_RETURN(
      const int64_t agreed,
      database_->QueryInteger(
          "SELECT pieces + 1 FROM parts WHERE stream = ?1 AND part = ?2 AND "
          "pieces = "
          "(SELECT count(*) FROM pieces WHERE stream = ?1 AND part = ?2)",
          {stream, part}));
  if (agreed > 0) return agreed - 1;
  return absl::DataLossError(
      absl::StrCat("some of ", NameOfPart(part), " is missing"));
}

absl::StatusOr<std::string> Tables::ReadPiece(int64_t stream, int64_t part,
                                              int64_t number) {
  absl::StatusOr<std::string> bytes = absl::DataLossError(
      absl::StrCat("piece ", number, " of ", NameOfPart(part),
                   " does not match its checksum"));
  RETURN_IF_ERROR(database_->Query(
      "SELECT checksum, data FROM pieces WHERE stream = ? AND part = ? AND "
      "number = ?",
      {stream, part, number}, [&](const Database::Row& row) {
        if (row.Integer(0) ==
            Checksum(Place(stream, part, number), row.Bytes(1)))
          bytes = std::string(row.Bytes(1));
        return absl::OkStatus();
      }));
  return bytes;
}

absl::StatusOr<FenceSettings> Tables::ReadFences() {
  FenceSettings fences;
  RETURN_IF_ERROR(database_->Query(
      "SELECT key, fenced FROM fences", {}, [&](const Database::Row& row) {
        fences.emplace(row.Bytes(0), row.Integer(1) != 0);
        return absl::OkStatus();
      }));
  return fences;
}

absl::Status Tables::SetFences(const FenceSettings& fences) {
  for (const auto& [key, fenced] : fences)
    RETURN_IF_ERROR(
        fenced ? database_->Run("REPLACE INTO fences VALUES (?, ?)",
                                {key, int64_t{*fenced}})
               : database_->Run("DELETE FROM fences WHERE key = ?", {key}));
  return absl::OkStatus();
}

absl::StatusOr<std::vector<StoredMetricType>> Tables::ReadMetricTypes() {
  std::vector<StoredMetricType> types;
  ASSIGN_OR_RETURN(
      const int64_t tables,
      database_->QueryInteger(
          "SELECT count(*) FROM sqlite_schema WHERE name = 'metric_types'"));
  if (tables == 0) return types;
  RETURN_IF_ERROR(database_->Query(
      "SELECT scope, family, type, changes FROM metric_types", {},
      [&](const Database::Row& row) {
        types.push_back({std::string(row.Bytes(0)), std::string(row.Bytes(1)),
                         row.Integer(2), row.Integer(3)});
        return absl::OkStatus();
      }));
  return types;
}

absl::Status Tables::SetMetricTypes(
    const std::vector<StoredMetricType>& types) {
  RETURN_IF_ERROR(database_->Run(
      "CREATE TABLE IF NOT EXISTS metric_types (scope BLOB, family BLOB, type "
      "INTEGER, changes INTEGER, PRIMARY KEY (scope, family))"));
  for (const auto& [scope, family, type, changes] : types)
    RETURN_IF_ERROR(
        database_->Run("REPLACE INTO metric_types VALUES (?, ?, ?, ?)",
                       {scope, family, type, changes}));
  return absl::OkStatus();
}

absl::Status Tables::Commit(absl::FunctionRef<absl::Status()> work) {
  RETURN_IF_ERROR(database_->Transact([&] {
    RETURN_IF_ERROR(work());
    // An older server could not read what is written from now on.
    if (older_format_) {
      RETURN_IF_ERROR(database_->Run(
          absl::StrCat("PRAGMA user_version = ", kFormatVersion)));
    }
    return database_->Run("UPDATE progress SET commits = ?", {commits_ + 1});
  }));
  ++commits_;
  older_format_ = false;
  return absl::OkStatus();
}

absl::Status Tables::AddStream(int64_t stream, const std::string& name) {
  return database_->Run("INSERT INTO streams VALUES (?, ?, ?)",
                        {stream, name, Checksum(Place(stream, 0, 0), name)});
}

absl::Status Tables::DeleteStream(int64_t stream) {
  for (const char* sql : {"DELETE FROM streams WHERE id = ?",
                          "DELETE FROM parts WHERE stream = ?",
                          "DELETE FROM pieces WHERE stream = ?"}) {
    RETURN_IF_ERROR(database_->Run(sql, {stream}));
  }
  return database_->Run("PRAGMA incremental_vacuum");
}

absl::Status Tables::CheckExists(int64_t stream) {
  ASSIGN_OR_RETURN(
      const int64_t found,
      database_->QueryInteger("SELECT 1 FROM streams WHERE id = ?", {stream}));
  return found != 0 ? absl::OkStatus() : absl::NotFoundError("it was deleted");
}

absl::Status Tables::ClearPart(int64_t stream, int64_t part) {
  RETURN_IF_ERROR(database_->Run(
      "DELETE FROM pieces WHERE stream = ? AND part = ?", {stream, part}));
  return database_->Run("REPLACE INTO parts VALUES (?, ?, 0)", {stream, part});
}

absl::Status Tables::DeleteModelsBefore(int64_t stream, int64_t version) {
  for (const char* table : {"parts", "pieces"}) {
    RETURN_IF_ERROR(database_->Run(
        absl::StrCat("DELETE FROM ", table,
                     " WHERE stream = ? AND part > 0 AND part < ?"),
        {stream, version}));
  }
  return absl::OkStatus();
}

absl::Status Tables::AddPiece(int64_t stream, int64_t part, int64_t number,
                              std::string_view bytes) {
  RETURN_IF_ERROR(
      database_->Run("INSERT INTO pieces VALUES (?, ?, ?, ?, ?)",
                     {stream, part, number,
                      Checksum(Place(stream, part, number), bytes), bytes}));
  return database_->Run("REPLACE INTO parts VALUES (?, ?, ?)",
                        {stream, part, number + 1});
}

}  // namespace sketchd::server
