#ifndef SKETCHD_SERVER_ALERT_SUBSPACE_H_
#define SKETCHD_SERVER_ALERT_SUBSPACE_H_

#include <array>
#include <span>
#include <vector>

#include "server/alert/column_table.h"

namespace sketchd::server {

// Probabilistic PCA of a stream's cleaned rows, kept up by an incremental SVD.
// The stream's sketch cannot serve here: by the paper's definition it learns
// every value, and so also the garbage and the faults.
class Subspace {
 public:
  explicit Subspace(Index width);
  static Index BytesPerColumn();

  // Takes two rows, as adjacent fields of a ColumnTable, that are 0 at the
  // `unknown` columns. Writes their likeliest points in the subspace to `fits`,
  // and returns those points' squared Mahalanobis lengths. `leverages` gets the
  // variance of each column's fit, over the noise.
  std::array<float, 2> Fit(const float* rows, std::span<const Index> unknown,
                           float* fits, float* leverages) const;

  // Those of a row that has every column.
  const float* leverages() const { return leverages_[0]; }
  // How many columns a row has as a rule.
  float columns() const { return static_cast<float>(totals_.columns); }
  // The mean variance outside the subspace.
  float noise() const { return static_cast<float>(totals_.noise); }

  // `columns` is how many of the row's entries are in use.
  void Learn(const float* row, Index columns);

  void ChangeColumns(const ColumnChange& change);
  void Save(const StateWriter& writer) const;
  absl::Status Load(const StateReader& reader);

 private:
  static constexpr Index kMaxRank = 12;
  static constexpr Index kBlockRows = 32;

  struct Totals {
    double rows = 0;
    double weight = 0;
    double energy = 0;
    double columns = 1;
    double noise = 1;
    std::array<double, kMaxRank> spectrum{};
  };

  Index width() const { return stack_.width(); }
  void Refit();
  void ChooseRank();

  // The directions, and then the rows that wait to be learnt.
  ColumnTable<float> stack_;
  ColumnTable<float> leverages_;
  Totals totals_;
  Index waiting_ = 0;
  Index rank_ = 0;
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_ALERT_SUBSPACE_H_
