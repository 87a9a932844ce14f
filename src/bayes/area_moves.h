// Updates of the areas, given beta and A.
#ifndef AREAWISE_BAYES_AREA_MOVES_H
#define AREAWISE_BAYES_AREA_MOVES_H

#include "bayes/chain_state.h"
#include "support/random.h"

namespace areawise {

// Independence proposals do not depend on the current z, so a sweep's are evaluated together and
// then accepted or refused in turn.
class AreaMoves {
 public:
  explicit AreaMoves(const Model& model);

  void plan(const Tuning& tuning);
  void update(const Tuning& tuning, ChainState& state, Random& random);
  // 1 where the area's first proposal was accepted.
  const Array& accepted() const { return accepted_; }

 private:
  // A conditional can have a second mode, or a long shoulder, where the regression alone or the
  // direct estimate alone would put it. Proposals from those two reach them.
  enum class Source { kFitted, kRegression, kDirect };

  struct Move {
    Index area;
    Source source;
  };

  double proposal_df() const { return heavy_tails_ ? 4 : 8; }
  void rotate_tail_moves();
  void gather(const Tuning& tuning, const ChainState& state);
  void draw(Random& random);
  void accept(ChainState& state, Random& random);

  const Model& model_;
  bool heavy_tails_;
  std::vector<Move> moves_;
  std::size_t first_rotating_ = 0;
  Index next_rotating_ = 0;
  // One element per area.
  Array location_;
  Array log_base_;
  Array accepted_;
  // One element per move.
  Array centre_;
  Array spread_;
  Array t_;
  Array mean_;
  Array sd_;
  Array mixing_;
  Array threshold_;  // the log of a uniform variable, which a move's odds must exceed
  Errors errors_;
  Points points_;
};

// Draws each t scale factor, then the sampling variance given it, and forgets the factor.
void update_sampling_variances(const Model& model, ChainState& state, Random& random);

}  // namespace areawise

#endif
