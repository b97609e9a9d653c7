"""The tables of the five source papers: their inputs and printed figures, and how to compute each cell afresh."""

from . import banerjee, iskandar, mustofa, samatli, zhang

PAPERS = {paper.key: paper for paper in (samatli.PAPER, iskandar.PAPER, zhang.PAPER, banerjee.PAPER, mustofa.PAPER)}
