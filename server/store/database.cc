#include "server/store/database.h"

#include <sqlite3.h>

#include <system_error>

#include "absl/cleanup/cleanup.h"
#include "absl/strings/str_cat.h"
#include "client/common/status_macros.h"

namespace sketchd::server {

int64_t Database::Row::Integer(int column) const {
  return sqlite3_column_int64(statement_, column);
}

std::string_view Database::Row::Bytes(int column) const {
  const auto* bytes =
      static_cast<const char*>(sqlite3_column_blob(statement_, column));
  return {bytes, static_cast<size_t>(sqlite3_column_bytes(statement_, column))};
}

absl::StatusOr<std::unique_ptr<Database>> Database::Open(
    const std::filesystem::path& path) {
  sqlite3* connection = nullptr;
  const int result = sqlite3_open_v2(
      path.c_str(), &connection,
      SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE | SQLITE_OPEN_NOMUTEX,
      nullptr);
  std::unique_ptr<Database> database(new Database(connection));
  RETURN_IF_ERROR(database->Check(result));
  RETURN_IF_ERROR(database->Check(sqlite3_db_config(
      connection, SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, 1, nullptr)));
  // This also keeps the log's index off mapped files, where a full disk would
  // raise a signal.
  RETURN_IF_ERROR(database->Run("PRAGMA locking_mode = EXCLUSIVE"));
  return database;
}

Database::~Database() {
  for (const auto& [sql, statement] : statements_) sqlite3_finalize(statement);
  sqlite3_close(connection_);
}

absl::Status Database::Check(int result) const {
  const int kind = result & 0xFF;
  if (kind == SQLITE_OK || kind == SQLITE_DONE) return absl::OkStatus();
  std::string message = sqlite3_errmsg(connection_);
  // The statements are fixed, so one that is in error met a changed schema.
  if (kind == SQLITE_CORRUPT || kind == SQLITE_NOTADB || kind == SQLITE_ERROR)
    return absl::DataLossError(message);
  if (const int number = sqlite3_system_errno(connection_);
      number != 0 && (kind == SQLITE_IOERR || kind == SQLITE_CANTOPEN)) {
    absl::StrAppend(&message, " (", std::generic_category().message(number),
                    ")");
  }
  return absl::UnavailableError(message);
}

absl::Status Database::Query(const std::string& sql, Values values,
                             Visitor visit) {
  sqlite3_stmt*& statement = statements_[sql];
  if (statement == nullptr)
    RETURN_IF_ERROR(Check(
        sqlite3_prepare_v2(connection_, sql.c_str(), -1, &statement, nullptr)));
  const absl::Cleanup reset = [statement] {
    sqlite3_reset(statement);
    sqlite3_clear_bindings(statement);
  };
  int slot = 0;
  for (const Value& value : values) {
    const auto* bytes = std::get_if<std::string_view>(&value);
    RETURN_IF_ERROR(Check(
        bytes != nullptr
            ? sqlite3_bind_blob64(statement, ++slot, bytes->data(),
                                  bytes->size(), SQLITE_STATIC)
            : sqlite3_bind_int64(statement, ++slot, std::get<int64_t>(value))));
  }
  int result = 0;
  while ((result = sqlite3_step(statement)) == SQLITE_ROW)
    RETURN_IF_ERROR(visit(Row(statement)));
  return Check(result);
}

absl::Status Database::Run(const std::string& sql, Values values) {
  return QueryInteger(sql, values).status();
}

absl::StatusOr<int64_t> Database::QueryInteger(const std::string& sql,
                                               Values values) {
  int64_t integer = 0;
  RETURN_IF_ERROR(Query(sql, values, [&](const Row& row) {
    integer = row.Integer(0);
    return absl::OkStatus();
  }));
  return integer;
}

absl::Status Database::Transact(absl::FunctionRef<absl::Status()> work) {
  // After some errors SQLite has rolled back by itself.
  const auto roll_back = [this] {
    return sqlite3_get_autocommit(connection_) != 0 ? absl::OkStatus()
                                                    : Run("ROLLBACK");
  };
  RETURN_IF_ERROR(roll_back());
  absl::Status status = Run("BEGIN IMMEDIATE");
  if (status.ok()) status = work();
  if (status.ok()) status = Run("COMMIT");
  if (!status.ok()) roll_back().IgnoreError();
  return status;
}

absl::Status Database::CheckpointWal() {
  sqlite3_db_config(connection_, SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, 0, nullptr);
  return Run("PRAGMA wal_checkpoint(RESTART)");
}

}  // namespace sketchd::server
