from hmrc.allocators import Allocator, Job, Picture, PlannedPicture, Qp


class Background(Allocator):
    """For a fixed camera in low delay: the first picture is coded finely, and kept for all.

    What a passing object uncovers can then be copied, however long it was hidden.
    """

    qp_offset: int = -3  # of the first picture
    long_term: bool = True  # false keeps the preset's references, to show what they add

    follows_qp = True

    def plan_structure(self, job: Job) -> list[PlannedPicture] | None:
        if not self.long_term:
            return None
        pictures = [PlannedPicture(0, "IDR", long_term=True)]
        for each in job.outline[1 : job.frame_count]:  # the preset's, with one more reference
            references = [0, *(other.frame for other in each.references)]
            pictures.append(PlannedPicture(each.frame, "P", references, level=each.level or 1))
        return pictures

    def decide_picture(self, picture: Picture) -> Qp | None:
        if picture.frame:
            return None
        qp, lambda_ = picture.proposal.qp, picture.proposal.lambda_
        return Qp(max(qp + self.qp_offset, self.job.min_qp), lambda_ * 2 ** (self.qp_offset / 3))
