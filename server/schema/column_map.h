#ifndef SKETCHD_SERVER_SCHEMA_COLUMN_MAP_H_
#define SKETCHD_SERVER_SCHEMA_COLUMN_MAP_H_

#include <cstdint>
#include <memory>
#include <vector>

#include "absl/status/statusor.h"
#include "server/base/memory_budget.h"
#include "server/linalg/row_batch.h"
#include "server/schema/row_schema.h"
#include "sketchd/v1/rows.pb.h"

namespace sketchd::server {

// What a RowBatch refers to, when that is not the message that it came in.
struct RowStorage {
  std::vector<double> values;
  std::vector<uint32_t> starts;
  std::vector<uint32_t> columns;
};

// The columns of one call's batches, and where each belongs in a schema. Not
// thread-safe.
class ColumnMap {
 public:
  explicit ColumnMap(MemoryBudget& memory) : memory_(memory) {}

  // Takes note of the names and counters that a batch declares.
  absl::Status Note(const v1::Rows& rows);

  // The call's names; null if it has given none.
  const std::shared_ptr<const ColumnNames>& names() const { return names_; }
  const std::vector<uint32_t>& counters() const { return counters_; }

  // Whether Arrange makes a copy under the schema last matched.
  bool rearranges() const { return !positions_.empty(); }

  // `schema` with the call's names and counters, and with columns at its end
  // for names that it lacks. `fresh` says that no row has been taken under it.
  absl::StatusOr<RowSchema> Extend(RowSchema schema, bool fresh);

  // Matches the columns to `schema`, and returns the width that a batch must
  // have.
  absl::StatusOr<Index> Match(const RowSchema& schema);

  // The batch under the schema last matched. Columns that the schema lacks are
  // left out, and those that the batch lacks are missing, or zero if it is
  // sparse. The result may refer to `storage`, which is empty to begin with.
  RowBatch Arrange(const RowBatch& batch, RowStorage& storage) const;

 private:
  static constexpr uint32_t kNowhere = UINT32_MAX;

  absl::StatusOr<std::vector<uint32_t>> CountersUnder(const RowSchema& schema,
                                                      Index first_new) const;
  RowBatch ArrangeSparse(const RowBatch& batch, RowStorage& storage) const;

  Reservation memory_;
  std::shared_ptr<const ColumnNames> names_;
  std::vector<uint32_t> counters_;
  RowSchema matched_;
  // The schema's column for each of the call's; empty if they are the same.
  std::vector<uint32_t> positions_;
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_SCHEMA_COLUMN_MAP_H_
