#ifndef SKETCHD_SERVER_STORE_DATABASE_H_
#define SKETCHD_SERVER_STORE_DATABASE_H_

#include <cstdint>
#include <filesystem>
#include <initializer_list>
#include <map>
#include <memory>
#include <string>
#include <string_view>
#include <variant>

#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "absl/status/statusor.h"

struct sqlite3;
struct sqlite3_stmt;

namespace sketchd::server {

// A connection to a SQLite file. Damage gives DATA_LOSS, and every other
// failure UNAVAILABLE. Not thread-safe.
class Database {
 public:
  using Value = std::variant<int64_t, std::string_view>;
  using Values = std::initializer_list<Value>;

  // One row of a result, valid until its visitor returns.
  class Row {
   public:
    explicit Row(sqlite3_stmt* statement) : statement_(statement) {}
    int64_t Integer(int column) const;
    std::string_view Bytes(int column) const;

   private:
    sqlite3_stmt* statement_;
  };
  using Visitor = absl::FunctionRef<absl::Status(const Row&)>;

  // Creates the file if need be. An existing one is not changed, even by
  // closing it, until something is written or CheckpointWal is called.
  static absl::StatusOr<std::unique_ptr<Database>> Open(
      const std::filesystem::path& path);
  ~Database();
  Database(const Database&) = delete;
  Database& operator=(const Database&) = delete;

  // Each takes one statement, with a value for each "?".
  absl::Status Query(const std::string& sql, Values values, Visitor visit);
  absl::Status Run(const std::string& sql, Values values = {});
  // The first cell of the last row; 0 if there is none.
  absl::StatusOr<int64_t> QueryInteger(const std::string& sql,
                                       Values values = {});

  // Commits what `work` does, or rolls all of it back.
  absl::Status Transact(absl::FunctionRef<absl::Status()> work);

  // Moves SQLite's write-ahead log into the file, so that its room is reused.
  absl::Status CheckpointWal();

 private:
  explicit Database(sqlite3* connection) : connection_(connection) {}

  absl::Status Check(int result) const;

  sqlite3* connection_;
  std::map<std::string, sqlite3_stmt*> statements_;
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_STORE_DATABASE_H_
