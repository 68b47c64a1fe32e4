#include "server/journal/export_format.h"

#include <cmath>

#include "absl/strings/str_cat.h"
#include "tests/server/support.h"

namespace sketchd::server {
namespace {

TestStream SmallStream(const std::string& config = "rank: 1") {
  TestStream stream(config);
  const Matrix rows = Gaussian(5, 3, 1);
  stream.Prepare(rows);
  stream.Push(rows);
  stream.Freeze();
  return stream;
}

TEST(ExportFormat, EveryTruncationIsRefused) {
  const std::string bytes = SmallStream().Export();
  for (size_t size = 0; size < bytes.size(); ++size) {
    ASSERT_TRUE(Failed(ImportBytes(bytes.substr(0, size)),
                       absl::StatusCode::kDataLoss, "cut short"))
        << size;
  }
  EXPECT_TRUE(Failed(ImportBytes(bytes + "x"), absl::StatusCode::kDataLoss,
                     "follows the end mark"));
}

TEST(ExportFormat, EveryFlippedBitIsRefused) {
  std::string bytes = SmallStream().Export();
  for (size_t bit = 0; bit < 8 * bytes.size(); ++bit) {
    const auto flip = [&] {
      bytes[bit / 8] = static_cast<char>(bytes[bit / 8] ^ 1 << bit % 8);
    };
    flip();
    ASSERT_FALSE(ImportBytes(bytes).ok()) << bit;
    flip();
  }
  EXPECT_OK(ImportBytes(bytes));
}

TEST(ExportFormat, OtherFilesAndNewerVersionsAreNamed) {
  EXPECT_TRUE(Failed(ImportBytes("time,cpu\n1,2\n"),
                     absl::StatusCode::kDataLoss, "not a sketchd export"));
  std::string bytes = SmallStream().Export();
  bytes[8] = 3;
  EXPECT_TRUE(Failed(ImportBytes(bytes), absl::StatusCode::kFailedPrecondition,
                     "format version 3"));
  EXPECT_TRUE(Failed(ExportReader(10).Feed(bytes),
                     absl::StatusCode::kResourceExhausted, "limit of 10 B"));
}

TEST(ExportFormat, PiecesMayBeCutAnywhere) {
  const TestStream stream = SmallStream();
  ExportReader reader(1 << 20);
  for (const char& byte : stream.Export()) ASSERT_OK(reader.Feed({&byte, 1}));
  auto saved = reader.Finish();
  ASSERT_OK(saved);
  EXPECT_TRUE(saved->arrays == SmallStream().state().Save()->arrays);
}

TEST(ExportFormat, OriginsCountAgainstTheBudget) {
  MemoryBudget budget(4 << 20);
  for (const int origins : {1'000, 100'000}) {
    SavedStream saved = SmallStream().state().Save().value();
    for (int i = 0; i < origins; ++i) saved.header.add_origins(i);
    EXPECT_EQ(
        StreamState::Restore(std::move(saved), 0, Reservation(budget)).ok(),
        origins == 1'000);
  }
}

// Checksums do not help against a writer that is wrong.
TEST(ExportFormat, ArraysThatMakeNoSenseAreRefused) {
  const std::function<void(StateArray&)> damages[] = {
      [](StateArray& array) {
        std::visit([](auto& values) { values.resize(values.size() + 5000); },
                   array);
      },
      [](StateArray& array) { array = std::vector<double>{NAN}; },
  };
  for (int kind = v1::SKETCH_KIND_FREQUENT_DIRECTIONS;
       kind <= v1::SketchKind_MAX; ++kind) {
    TestStream stream =
        SmallStream(absl::StrCat("rank: 1 sketch_size: 2 sketch: ", kind));
    const auto good = [&] { return stream.state().Save().value(); };
    const State arrays = good().arrays;
    for (const auto& [name, unused] : arrays) {
      SavedStream bad = good();
      bad.arrays.erase(name);
      EXPECT_TRUE(Failed(StreamState::Restore(std::move(bad), 0),
                         absl::StatusCode::kDataLoss, name));
      for (const auto& damage : damages) {
        bad = good();
        damage(bad.arrays[name]);
        EXPECT_TRUE(Failed(StreamState::Restore(std::move(bad), 0),
                           absl::StatusCode::kDataLoss, "damaged"))
            << name;
      }
    }
  }
}

}  // namespace
}  // namespace sketchd::server
