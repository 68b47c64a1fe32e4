#include "server/store/tables.h"

#include <sqlite3.h>

#include <string>

#include "gtest/gtest.h"
#include "tests/scratch_folder.h"
#include "tests/status_matchers.h"

namespace sketchd::server {
namespace {

TEST(TablesTest, ANewDatabaseCachesSixteenMebibytes) {
  const ScratchFolder folder;
  const auto tables = Tables::Open(folder.path() / "new.db").value();
  ASSERT_OK(tables->SetUp());
  const std::string piece(1 << 20, 'x');
  ASSERT_OK(tables->Commit([&] {
    absl::Status status;
    for (int number = 0; number < 32; ++number)
      status.Update(tables->AddPiece(1, kLogPart, number, piece));
    return status;
  }));
  EXPECT_GT(sqlite3_memory_used(), 15 << 20);
  EXPECT_LT(sqlite3_memory_used(), 20 << 20);
}

}  // namespace
}  // namespace sketchd::server
