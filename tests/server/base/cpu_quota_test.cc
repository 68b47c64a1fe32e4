#include "server/base/cpu_quota.h"

#include <fstream>
#include <map>

#include "gtest/gtest.h"

namespace sketchd::server {
namespace {

std::optional<int> QuotaGiven(const std::map<std::string, std::string>& files) {
  const std::filesystem::path root =
      testing::TempDir() + "cgroup-" + std::to_string(getpid());
  for (const auto& [path, text] : files) {
    std::filesystem::create_directories((root / path).parent_path());
    std::ofstream(root / path) << text;
  }
  const std::optional<int> quota = CgroupCpuQuota(root);
  std::filesystem::remove_all(root);
  return quota;
}

TEST(CpuQuota, IsReadFromEitherCgroupVersion) {
  EXPECT_EQ(QuotaGiven({{"proc/self/cgroup", "0::/\n"},
                        {"sys/fs/cgroup/cpu.max", "200000 100000\n"}}),
            2);
  EXPECT_EQ(QuotaGiven({{"proc/self/cgroup",
                         "4:memory:/x\n3:cpu,cpuacct:/docker/abc\n"},
                        {"sys/fs/cgroup/cpu/cpu.cfs_quota_us", "150000\n"},
                        {"sys/fs/cgroup/cpu/cpu.cfs_period_us", "100000\n"}}),
            2);
}

TEST(CpuQuota, IsTheTightestAmongTheParents) {
  EXPECT_EQ(QuotaGiven({{"proc/self/cgroup", "0::/pod/app\n"},
                        {"sys/fs/cgroup/pod/cpu.max", "300000 100000\n"},
                        {"sys/fs/cgroup/pod/app/cpu.max", "800000 100000\n"}}),
            3);
}

TEST(CpuQuota, IsAbsentWithoutALimit) {
  EXPECT_EQ(QuotaGiven({{"proc/self/cgroup", "0::/\n"},
                        {"sys/fs/cgroup/cpu.max", "max 100000\n"}}),
            std::nullopt);
  EXPECT_EQ(QuotaGiven({}), std::nullopt);
}

}  // namespace
}  // namespace sketchd::server
