#ifndef SKETCHD_SERVER_LEARN_COLUMN_MOMENTS_H_
#define SKETCHD_SERVER_LEARN_COLUMN_MOMENTS_H_

#include <span>
#include <vector>

#include "absl/status/status.h"
#include "server/base/state.h"
#include "server/linalg/block.h"
#include "server/linalg/column_change.h"

namespace sketchd::server {

// Each column's running mean and scatter, in float64. As rows are added it
// turns them into stand-ins whose plain scatter matrix equals the rows' scatter
// about their final mean, which is what lets one pass do.
//
// A missing value adds nothing to its column, and stands in as zero.
class ColumnMoments {
 public:
  explicit ColumnMoments(Index width)
      : origin_(width), shift_(width), scatter_(width) {}

  // Adds a row with the given weight, and writes its stand-in to `out`.
  template <typename T, typename U>
  void AddDense(std::span<const T> row, double weight, U* out);

  // Adds rows that have no missing values and no offset, each weighted by the
  // square of its gain, and returns their stand-ins.
  SparseRows AddSparse(const SparseRows& rows);

  // Adds the rows behind `other`. Returns the one stand-in that, with those of
  // both sides, accounts for the difference between their means.
  std::vector<double> Merge(const ColumnMoments& other);

  // Multiplies the weight of every row so far by `factor`.
  void Decay(double factor);

  // New columns have been missing from every row so far.
  void ChangeColumns(const ColumnChange& change);

  // Moves what it can of each mean into its origin. Call it now and then.
  void Rebase();

  Index width() const { return std::ssize(origin_); }
  double Mean(Index column) const { return origin_[column] + shift_[column]; }
  double Scatter(Index column) const { return scatter_[column]; }
  // The weight of the rows in which the column had a value.
  double Weight(Index column) const {
    return present_.empty() ? weight_ : present_[column];
  }
  Index bytes() const { return 8 * (3 * width() + std::ssize(present_)); }

  void Save(const StateWriter& writer) const;
  absl::Status Load(const StateReader& reader);

 private:
  double weight_ = 0;
  // The mean is origin + shift. Were it one number, a mean near 1e11 could not
  // take the small steps that a long stream asks of it.
  std::vector<double> origin_;
  std::vector<double> shift_;
  std::vector<double> scatter_;
  std::vector<double> present_;  // Empty until a value is missing.
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_LEARN_COLUMN_MOMENTS_H_
